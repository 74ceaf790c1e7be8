package journal

const (
	// baselineSpan is the time before a window that it is compared with.
	baselineSpan = 15 * minute
	// sustained is the minutes over which scores are averaged, so that a blip counts for less.
	sustained = 3
	// usualScore is about what a calm series reaches in a minute.
	usualScore = 0.3
	// leastWeight keeps most of a calm fleet's noise out of a ranking.
	leastWeight = 0.1
)

// excess is how much a score in the window is news, after one before it.
func excess(within, before float64) float64 { return within - before }

// weigh returns how far a series' scores rose in a window, and the index of the minute in which that began.
func weigh(before, within []uint8) (weight float64, onset int) {
	high, usual := highest(within), highest(before)
	for onset < len(within)-1 && float64(within[onset]) < 1+levelSteps*(high+usual)/2 {
		onset++
	}
	return excess(high, usual), onset
}

// highest returns the greatest mean score of a few minutes running. It skips those with no sample.
func highest(levels []uint8) float64 {
	var last [sustained]int
	var sum, most, count int
	for _, level := range levels {
		if level > 0 {
			place := &last[count%sustained]
			sum += int(level) - 1 - *place
			*place, most, count = int(level)-1, max(most, sum), count+1
		}
	}
	return float64(most) / float64(levelSteps*max(1, min(count, sustained)))
}

// strength is what highest would give for an anomaly, from what the log has of it.
func (a *Anomaly) strength() float64 {
	share := min(1, float64(a.Last-a.Began+minute)/float64(sustained*minute))
	return usualScore + share*(a.Peak.Score-usualScore)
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

// sum counts the second for a half, the third for a third and so on. So several series
// outweigh one, and a label's value gains little from merely having many.
func (h *heaviest) sum() (total float64) {
	for i, weight := range h {
		total += weight / float64(i+1)
	}
	return total
}
