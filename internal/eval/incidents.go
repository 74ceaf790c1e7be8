package eval

import "math"

const (
	// As in NAB, a detector may learn from the first 15% of a series, or 750 rows.
	learningShare, mostLearningRows = 0.15, 750
	// holdOff is how many rows an alert covers before another can be raised.
	holdOff = 30
	// falseAlertCost is that of NAB's standard profile, where a miss costs 1.
	falseAlertCost = 0.11
)

// tally is an operator's view of one series, or the sum over many.
type tally struct {
	incidents, caught, falseAlerts int
	judgedRows                     int
	nabPoints                      float64
}

func (t *tally) add(other tally) {
	t.incidents += other.incidents
	t.caught += other.caught
	t.falseAlerts += other.falseAlerts
	t.judgedRows += other.judgedRows
	t.nabPoints += other.nabPoints
}

// nab is 0 for a detector that never alerts and 100 for one that alerts only at
// the first row of each incident.
func (t tally) nab() float64 {
	if t.incidents == 0 {
		return math.NaN()
	}
	return 50 * (1 + t.nabPoints/float64(t.incidents))
}

// incident spans the rows from first to last.
type incident struct {
	first, last     int
	caught, alerted bool
}

// findIncidents widens each run of anomalous rows by slack, and joins those that meet.
func findIncidents(anomalous []bool, slack int) []incident {
	var found []incident
	for row, labelled := range anomalous {
		if !labelled {
			continue
		}
		if len(found) == 0 || row-slack > found[len(found)-1].last+1 {
			found = append(found, incident{first: max(row-slack, 0)})
		}
		found[len(found)-1].last = min(row+slack, len(anomalous)-1)
	}
	return found
}

// nabReward falls from nearly 1 to -1. Position is counted in incident lengths
// from the incident's end.
func nabReward(position float64) float64 {
	if position > 3 {
		return -1
	}
	return -math.Tanh(2.5 * position)
}

// countAlerts judges one series, whose rows are oldest first.
func countAlerts(scores []float64, anomalous []bool, line float64, slack int) tally {
	start := min(int(learningShare*float64(len(scores))), mostLearningRows)
	incidents := findIncidents(anomalous, min(slack, len(scores)))
	t := tally{judgedRows: len(scores) - start}
	next, quietFrom := 0, 0 // next is the first incident that has not ended
	for row := start; row < len(scores); row++ {
		if scores[row] < line {
			continue
		}
		for next < len(incidents) && incidents[next].last < row {
			next++
		}
		isAlert := row >= quietFrom
		if isAlert {
			quietFrom = row + holdOff + 1
		}
		switch {
		case next < len(incidents) && incidents[next].first <= row:
			t.nabPoints += incidents[next].catch(row, isAlert)
		case isAlert:
			t.falseAlerts++
			t.nabPoints += falseAlertCost * lateness(row, incidents[:next])
		}
	}
	for _, in := range incidents {
		if in.last < start {
			continue
		}
		t.incidents++
		if in.caught {
			t.caught++
		}
		if !in.alerted {
			t.nabPoints--
		}
	}
	return t
}

// catch notes a row over the line, and returns the reward if it is the incident's first alert.
func (in *incident) catch(row int, isAlert bool) float64 {
	in.caught = true
	if !isAlert || in.alerted {
		return 0
	}
	in.alerted = true
	return nabReward(float64(row-in.last-1)/float64(in.last-in.first+1)) / nabReward(-1)
}

// lateness is -1 for a false alert, or nearer 0 if it only just missed an incident.
func lateness(row int, past []incident) float64 {
	if len(past) == 0 {
		return -1
	}
	in := past[len(past)-1]
	return nabReward(float64(row-in.last) / float64(in.last-in.first))
}
