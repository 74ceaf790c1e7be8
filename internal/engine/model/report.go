package model

import "math"

// report fills in a reading from a verdict.
func (n *normal) report(s *Settings, m *moment, v verdict, r *Reading) {
	r.Scored, r.Score, r.Reason = true, scoreOf(v.watched), v.reason

	// The band is that of the view which predicts the value most closely.
	best, expected := valueView, n.fences[valueView].centre
	for _, other := range [...]view{seasonView, trendView} {
		if n.speaks(other, m) && m.reaches[other].width() < clearlyNarrower*m.reaches[best].width() {
			best, expected = other, m.x-m.seen[other]+n.fences[other].centre
		}
	}
	band := m.reaches[best]
	r.Expected = n.origin + expected + m.excused
	r.Lower, r.Upper = r.Expected-band.below, r.Expected+band.above
	r.fitBand(s.Direction, v.watched)

	r.Point = [PointDimensions]float64{
		compress(band.measure(m.x - expected)),
		compress(m.reaches[jumpView].measure(m.seen[jumpView])),
		compress(m.reaches[shortMeanView].measure(m.seen[shortMeanView] - n.fences[shortMeanView].centre)),
	}
	if best != valueView {
		r.Point[2] = compress(band.measure(m.seen[shortMeanView] - expected))
	}
}

// The band leaves a steadier view only for one this much narrower.
const clearlyNarrower = 0.7

// fitBand moves the edge on the value's side, if need be, so that the value is
// outside the band exactly when it is a fence or more out. After a run of high
// values, say, the next need not be as high to alert.
func (r *Reading) fitBand(direction Direction, fences float64) {
	offset := r.Value - r.Expected
	edge, outwards := &r.Lower, math.Inf(-1)
	if offset > 0 {
		edge, outwards = &r.Upper, math.Inf(1)
	}
	outside := r.Value < r.Lower || r.Value > r.Upper
	switch {
	case fences >= 1 && !outside && offset != 0:
		if *edge = r.Expected + offset/fences; *edge == r.Value {
			*edge = math.Nextafter(r.Value, -outwards)
		}
	case fences < 1 && outside && direction.watches(offset > 0):
		*edge = math.Nextafter(r.Value, outwards)
	}
}

// compress is scoreOf with a sign.
func compress(fences float64) float64 { return math.Copysign(scoreOf(abs(fences)), fences) }
