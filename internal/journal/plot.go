package journal

import "time"

// Plot is the part of Add that keeps points for a chart. A track that needs no more,
// such as that of a series against its peers, is not opened, and ends with Unplot.
func (j *Journal) Plot(t *Track, p *Point, now time.Duration) {
	if j == nil || j.LogsOnly {
		t.Latest = *p
		return
	}
	if t.held == 0 && t.chart == nil && j.charts.spare() {
		j.charts.lend(t, cameFirst, 0)
	}
	if p.Score >= 1 && !(t.Latest.Score >= 1) {
		j.charts.lend(t, alerted, now)
	}
	t.add(p)
}

// Unplot gives back a track's chart.
func (j *Journal) Unplot(t *Track) {
	if j != nil {
		j.charts.giveBack(t)
	}
}
