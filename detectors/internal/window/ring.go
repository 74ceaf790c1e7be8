package window

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// Ring holds the latest points of a stream that is cut into windows of equal
// size. Whenever a window is complete, its points are the table's rows in order.
type Ring struct {
	Table
	size int
	next int // the row of the next point, and so its place in its window
}

// NewRing returns an empty ring for size points.
func NewRing(dimensions, size int) Ring {
	return Ring{Table: Table{dimensions, make([]float64, 0, dimensions*size)}, size: size}
}

// Push checks point and stores it over the oldest. It returns the stored copy.
func (r *Ring) Push(point []float64) ([]float64, error) {
	if err := Check(point, r.Dimensions); err != nil {
		return nil, err
	}
	r.Values = r.Values[:max(len(r.Values), (r.next+1)*r.Dimensions)]
	row := r.Row(r.next)
	Clamp(row, point, Limit)
	if r.next++; r.next == r.size {
		r.next = 0
	}
	return row, nil
}

// Tumble is Score for a model that is built on each window and scores the next.
// Until there is one, the score is 0.
func (r *Ring) Tumble(point []float64, ready bool, assess func([]float64) float64, build func()) (score float64, err error) {
	if point, err = r.Push(point); err != nil {
		return 0, err
	}
	if ready {
		score = assess(point)
	}
	if r.Complete() {
		if build(); !ready {
			score = assess(point)
		}
	}
	return score, nil
}

// Complete reports whether the latest point was the last of its window.
func (r *Ring) Complete() bool { return r.next == 0 }

// Missing returns how many more points will complete a window.
func (r *Ring) Missing() int { return r.size - r.next }

// Reset forgets every point.
func (r *Ring) Reset() { r.Values, r.next = r.Values[:0], 0 }

// Back returns the row of the point that came age points before the latest.
func (r *Ring) Back(age int) int { return (r.next - 1 - age + r.size) % r.size }

// Rescore fills scores with what assess makes of the latest points, oldest first.
func (r *Ring) Rescore(scores []float64, assess func(point []float64) float64) {
	for i := range scores {
		scores[i] = assess(r.Row(r.Back(len(scores) - 1 - i)))
	}
}

// Code saves or loads the ring, and reports whether the pass is still sound.
func (r *Ring) Code(c *codec.Codec) bool {
	r.Table.Code(c, Limit)
	codec.Int(c, &r.next)
	return c.Require(r.next >= 0 && r.next < r.size && (r.Len() == r.size || r.next == r.Len()), "place in the window")
}
