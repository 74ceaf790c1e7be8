// Package journal remembers what happened, for the page and the API: each series'
// recent points, and the latest drifts. It is told of results, and affects none.
package journal

import "time"

// Journal is safe for concurrent use, and calls nothing while it holds a lock.
// The zero value is ready. A nil Journal keeps only each track's latest point.
//
// Whoever passes a Track to a method must hold the lock that guards it. A
// time.Duration is a running time.
type Journal struct {
	charts chartPool
	drifts driftLog
}

// Open starts the track of a new series.
func (j *Journal) Open(t *Track) {
	if j != nil && j.charts.spare() {
		j.charts.lend(t, cameFirst, 0)
	}
}

// Close ends the track of a series that is gone.
func (j *Journal) Close(t *Track) {
	if j != nil {
		j.charts.giveBack(t)
	}
	t.varied = nil
}

// Add notes a series' next point.
func (j *Journal) Add(t *Track, p *Point, now time.Duration) {
	if j == nil {
		t.Latest = *p
		return
	}
	if p.Score >= 1 && !(t.Latest.Score >= 1) {
		j.charts.lend(t, alerted, now)
	}
	t.add(p)
}

// Chart returns the points that are kept of a series, oldest first. From then on
// more of them are kept.
func (j *Journal) Chart(t *Track, now time.Duration) []Point {
	if j == nil {
		return nil
	}
	return j.charts.lend(t, lookedAt, now).read(t)
}
