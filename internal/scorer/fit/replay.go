package main

import (
	"math"
	"runtime"
	"slices"
	"sync"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

const (
	// False alerts within this many rows count as one.
	holdOff = 30
	// A page is an alert that holds this long, and an incident twice as long should raise one.
	pageAfter = 5 * minute
	// An alert would hold while its distance keeps half its size, or this many mean deviations.
	heldDeviations = 3
)

// corpus is series of one kind, and what is wanted of them.
type corpus struct {
	name          string
	series        []series
	alerts, pages goal
}

// goal is an F1 in which a false alert costs falseCost of a missed incident.
type goal struct{ weight, falseCost float64 }

// candidate is a sample that one tail's threshold could make alert.
type candidate struct {
	scorer.Evidence
	row int
	// size is the residual, and ratio that over the threshold in use.
	size, ratio float64
}

// episode is an incident, or a stretch that should stay quiet. It alerts if any of its candidates does.
type episode struct {
	incident   bool
	weight     float64
	candidates []candidate
}

// keep holds each tail's strongest candidate.
func (e *episode) keep(c candidate) {
	at := slices.IndexFunc(e.candidates, func(held candidate) bool { return held.Tail == c.Tail })
	if at < 0 {
		e.candidates = append(e.candidates, c)
	} else if c.ratio > e.candidates[at].ratio {
		e.candidates[at] = c
	}
}

// replay scores every series with the weights in use.
func (c *corpus) replay() []problem {
	found := make([][2][]episode, len(c.series))
	var wg sync.WaitGroup
	turns := make(chan struct{}, runtime.GOMAXPROCS(0))
	for i := range c.series {
		wg.Go(func() {
			turns <- struct{}{}
			found[i][0], found[i][1] = c.series[i].episodes()
			<-turns
		})
	}
	wg.Wait()
	problems := []problem{{name: c.name, goal: c.alerts}, {name: c.name + " pages", goal: c.pages}}
	for _, episodes := range found {
		for i := range problems {
			problems[i].episodes = append(problems[i].episodes, episodes[i]...)
		}
	}
	return slices.DeleteFunc(problems, func(p problem) bool { return p.weight == 0 })
}

// candidates replays a series. It also returns each row's distances.
func (s *series) candidates() (found []candidate, distances [][scorer.Tails]float32) {
	distances = make([][scorer.Tails]float32, len(s.times))
	row, settings := 0, scorer.DefaultSettings()
	settings.Probe = func(p scorer.Probe) {
		distances[row] = p.Distances
		for tail, size := range p.Sizes {
			if size := float64(size); row >= s.unjudged && size > 0 {
				if e := p.Evidence(tail); size >= e.Least && e.Most > 0 {
					found = append(found, candidate{e, row, size, size / e.Limit(&scorer.Fitted)})
				}
			}
		}
	}
	model, last := scorer.New(&settings), int64(math.MinInt64)
	for row = range s.times {
		if s.times[row] > last {
			model.Observe(&settings, s.times[row], s.values[row], scorer.KindGauge)
			last = s.times[row]
		}
	}
	return found, distances
}

// holds estimates whether an alert raised by a candidate would last long enough to page.
func (s *series) holds(c candidate, distances [][scorer.Tails]float32) bool {
	bar, lulls := min(distances[c.row][c.Tail]/2, heldDeviations), 0
	for row := c.row + 1; row < len(s.times) && s.times[row-1]-s.times[c.row] < pageAfter; row++ {
		if distances[row][c.Tail] < bar {
			lulls++
		}
		if 4*lulls > row-c.row {
			return false
		}
	}
	return true
}

// episodes sorts a series' candidates into its incidents and its quiet stretches.
func (s *series) episodes() (alerts, pages []episode) {
	candidates, distances := s.candidates()
	incidents := slices.DeleteFunc(s.incidents(), func(in span) bool { return in.last < s.unjudged })
	// A series with many incidents counts for more, but not in proportion.
	weight := math.Pow(float64(max(len(incidents), 30)), -0.5)
	quietFrom := 0
	take := func(in span, incident bool) {
		alert, page := episode{incident: incident, weight: weight}, episode{incident: incident, weight: weight}
		for ; len(candidates) > 0 && candidates[0].row <= in.last; candidates = candidates[1:] {
			if c := candidates[0]; c.row >= in.first {
				// An alert that runs on a little past its incident is not a new one, though it may be a new page.
				if c.row >= quietFrom || incident {
					alert.keep(c)
				}
				if s.holds(c, distances) {
					page.keep(c)
				}
			}
		}
		if incident || alert.candidates != nil {
			alerts = append(alerts, alert)
		}
		long := s.times[max(in.last-s.slack, in.first)]-s.times[min(in.first+s.slack, in.last)] >= 2*pageAfter
		if incident && long || !incident && page.candidates != nil {
			pages = append(pages, page)
		}
	}
	row := s.unjudged
	for _, in := range append(incidents, span{len(s.times), len(s.times)}) {
		for ; row < in.first; row += holdOff {
			take(span{row, min(row+holdOff, in.first) - 1}, false)
		}
		if in.first < len(s.times) {
			take(in, true)
		}
		row, quietFrom = in.last+1, in.last+holdOff/2
		if s.times[min(in.last, len(s.times)-1)]-s.times[min(in.first, len(s.times)-1)] > 4*pageAfter {
			row = quietFrom
		}
	}
	return alerts, pages
}
