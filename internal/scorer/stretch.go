package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// stretch sums up the samples since the last review.
type stretch struct {
	// calm counts those outside any alert, and moves those of them that differ from the one before.
	samples, calm, moves, seconds float32
	// steps are the sizes of the calm ones' steps, and squares of all.
	steps, squares float32
	// troubled is set if it holds an alert that was more than a blip.
	troubled bool
	// sum is of the samples, with their spikes taken out.
	sum float64
	// These are the calm residuals' sum of sizes, and their peaks.
	sizes [residualCount]float32
	peaks [residualCount][2]float32
}

func (st *stretch) add(t *tick, x, step float64, alerting bool) {
	st.samples++
	st.seconds += float32(t.elapsed)
	st.sum += x
	st.squares += float32(step * step)
	if !alerting {
		if st.steps += float32(step); step != 0 {
			st.moves++
		}
	}
}

func (st *stretch) addCalm(res *residuals) {
	st.calm++
	for r := range st.sizes {
		value := res.value[r]
		size, peak := float32(abs(value)), &st.peaks[r][sideOf(value)]
		st.sizes[r] += size
		*peak = largerSize(*peak, size)
	}
}

func (st *stretch) mean() float64 { return st.sum / float64(st.samples) }

func (st *stretch) code(c *codec.Codec) {
	c.Float32(&st.samples, &st.calm, &st.moves, &st.seconds, &st.steps, &st.squares)
	c.Bool(&st.troubled)
	c.Float64(&st.sum)
	c.Float32s(st.sizes[:])
	for r := range st.peaks {
		c.Float32s(st.peaks[r][:])
	}
}
