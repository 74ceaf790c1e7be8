package journal

import (
	"math"
	"slices"
)

const (
	// baselineMinutes before a window are what it is compared with.
	baselineMinutes = 30
	baselineSpan    = baselineMinutes * minute
	// usualScore is about what a calm series reaches in a minute.
	usualScore = 0.3
	// leastWeight keeps most of a calm fleet's noise out of a ranking.
	leastWeight = 0.15
)

// weigh returns how far a series' scores rose in a window, and the index of the minute
// in which they were halfway there, or zeros under leastWeight. A minute with no score is skipped.
func weigh(before, within []uint8) (weight float64, onset int) {
	high := highest(within)
	// Most series did as much for a quarter of the time before, which is quicker to count than to sort.
	floor, asHigh := int(1+(high-leastWeight)*levelSteps), 0
	for _, level := range before {
		if int(level) > floor {
			asHigh++
		}
	}
	if high < leastWeight || asHigh > len(before)/4 {
		return 0, 0
	}
	usual := baseline(before)
	if weight = high - usual; weight < leastWeight {
		return 0, 0
	}
	// It is no more than the highest level, so some minute reaches it.
	halfway := uint8(math.Ceil((high+usual)/2*levelSteps) + 1)
	return weight, slices.IndexFunc(within, func(level uint8) bool { return level >= halfway })
}

func scoreOf(level uint8) float64 { return (float64(level) - 1) / levelSteps }

// highest returns the greatest mean score of two minutes running, so that a blip counts for half.
func highest(levels []uint8) float64 {
	var last, most int
	for _, level := range levels {
		// A level on its own is less than any pair that it is in, so gaps need no branch.
		if most = max(most, last+int(level)); level > 0 {
			last = int(level)
		}
	}
	if most == last {
		most = 2 * max(last, 1)
	}
	return float64(most-2) / (2 * levelSteps)
}

// baseline returns how odd a series already was: as the window began, or for a quarter
// of the time before it. A brief fault that is over does not hide the next.
func baseline(levels []uint8) float64 {
	var room [baselineMinutes]uint8
	scored := room[:0]
	for _, level := range levels {
		if level > 0 {
			scored = append(scored, level)
		}
	}
	if len(scored) == 0 {
		return usualScore
	}
	last := highest(scored[max(0, len(scored)-2):])
	slices.Sort(scored)
	return max(last, scoreOf(scored[len(scored)-1-len(scored)/4]))
}

// strength is about what highest would give for an anomaly, from what the log has of it.
func (a *Anomaly) strength() float64 {
	if !a.lasting() {
		return (a.Peak.Score + usualScore) / 2
	}
	return a.Peak.Score
}

// inBaseline reports whether an anomaly from before a window would have set its baseline.
func (a *Anomaly) inBaseline(start int64) bool {
	return a.Ended > start-minute || a.Ended-max(a.Began, start-baselineSpan) > baselineSpan/4
}

// heaviest has the greatest weights of some series, in order.
type heaviest [5]float64

func (h *heaviest) add(weight float64) {
	for i := range h {
		if weight > h[i] {
			h[i], weight = weight, h[i]
		}
	}
}

// norm is the root of the sum of their squares. So several series outweigh one, and a
// label's value gains little from merely having many.
func (h *heaviest) norm() float64 {
	var squares float64
	for _, weight := range h {
		squares += weight * weight
	}
	return math.Sqrt(squares)
}
