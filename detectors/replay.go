package detectors

import (
	"fmt"
	"slices"
)

// Deferrer is a detector that scores some points better once their window is
// complete. Its methods are for [Replay] to call.
type Deferrer interface {
	// Deferred returns 0 if the next point's score is final, and otherwise how
	// many points, that one included, will complete its window.
	Deferred() int
	// Rescore closes the window if it is open, and fills scores with those of
	// the latest points, oldest first. These must all have been deferred, and
	// be of one window.
	Rescore(scores []float64)
}

// Replay scores recorded points as the papers do, holding one window at most.
//
// A live stream needs each score at once, so [Detector.Score] gives 0 until there
// is a model. A replay can wait: it scores the first window by the first model.
// It also waits for every later window of rhf and ndkswin_ifa, whose papers
// update the model on a window before they score it. All other scores are those
// of Detector.Score, as are those of a detector that is no [Deferrer].
type Replay struct {
	detector Detector
	deferrer Deferrer // nil if no score ever waits
	waiting  int
}

// NewReplay starts a replay through detector.
func NewReplay(detector Detector) *Replay {
	r := &Replay{detector: detector}
	r.deferrer, _ = detector.(Deferrer)
	return r
}

// Add takes the next point and appends to dst the scores that are now known, in
// the order of their points: none, one or a window's. A point that is an error
// gets no score.
func (r *Replay) Add(dst, point []float64) ([]float64, error) {
	deferred := 0
	if r.deferrer != nil {
		deferred = r.deferrer.Deferred()
	}
	score, err := r.detector.Score(point)
	if err != nil {
		return dst, err
	}
	if deferred == 0 {
		return append(dst, score), nil
	}
	if r.waiting++; deferred == 1 {
		return r.Flush(dst), nil
	}
	return dst, nil
}

// Flush ends the input: it closes a partial window and appends to dst the scores
// that were waiting for it.
func (r *Replay) Flush(dst []float64) []float64 {
	if r.waiting > 0 {
		known := len(dst)
		dst = slices.Grow(dst, r.waiting)[:known+r.waiting]
		r.deferrer.Rescore(dst[known:])
		r.waiting = 0
	}
	return dst
}

// ScoreAll returns a score for each of points, by a [Replay].
func ScoreAll(detector Detector, points [][]float64) ([]float64, error) {
	replay := NewReplay(detector)
	scores := make([]float64, 0, len(points))
	for i, point := range points {
		var err error
		if scores, err = replay.Add(scores, point); err != nil {
			return nil, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	return replay.Flush(scores), nil
}
