package backfill

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/promapi"
)

const (
	// recent is read as stored, and all before it at the step.
	recent              = time.Hour
	maxQueriesPerSecond = 20
)

// fetch returns the history of a batch's series, and maybe of others.
//
// A counter's rate over a whole step is far smoother than it will be live, and a
// model that learnt only that would alert on noise. So a counter is read twice a
// step, one scrape apart. The times depend only on a series' period and scrape
// interval, so that a histogram's parts agree whichever batches they are in.
func (w *Warmer) fetch(ctx context.Context, b batch) ([]promapi.Series, error) {
	tenant, step := b[0].Labels.Tenant(), time.Duration(w.Config.Step)
	start, end := b.span()
	lookback := time.Duration(w.Config.Lookback)
	from, seam := start.Add(-lookback).Truncate(step), start.Add(-min(recent, lookback))

	fresh, err := w.Client.Samples(ctx, tenant, b.selector(), seam, end)
	if w.account(ctx, fresh, err); err != nil {
		return nil, err
	}
	found, gaps := map[labelset.Set]promapi.Series{}, map[labelset.Set]time.Duration{}
	for _, series := range fresh {
		found[series.Labels], gaps[series.Labels] = series, pairGap(series, step)
	}
	byGap := map[time.Duration]batch{}
	for i, series := range b.match(fresh, w.replicaLabel()) {
		byGap[gaps[series.Labels]] = append(byGap[gaps[series.Labels]], b[i])
	}
	for gap, alike := range byGap {
		// Half a gap either side of a round time is as far as can be from scrapes that fall on one.
		for _, offset := range slices.Compact([]time.Duration{-gap / 2, gap / 2}) {
			if !from.Add(offset).Before(seam) {
				continue
			}
			old, err := w.Client.Range(ctx, tenant, alike.selector(), from.Add(offset), seam.Add(-time.Millisecond), step)
			if w.account(ctx, old, err); err != nil {
				return nil, err
			}
			for _, series := range old {
				if gaps[series.Labels] == gap {
					found[series.Labels] = merge(series, found[series.Labels])
				}
			}
		}
	}
	return slices.Collect(maps.Values(found)), nil
}

// pairGap returns a series' scrape interval if it may be a counter, and 0 if one reading a step will do.
func pairGap(series promapi.Series, step time.Duration) time.Duration {
	// A counter falls only when its process restarts.
	const mostResets = 3
	var gaps []int64
	falls := 0
	for i := 1; i < len(series.Times); i++ {
		gaps = append(gaps, series.Times[i]-series.Times[i-1])
		if series.Values[i] < series.Values[i-1] {
			falls++
		}
	}
	if len(gaps) == 0 || falls > mostResets {
		return 0
	}
	slices.Sort(gaps)
	gap := (time.Duration(gaps[len(gaps)/2]) * time.Millisecond).Round(time.Second)
	if gap >= step/2 {
		return 0
	}
	return gap
}

// merge returns the samples of both in order of time, under the first one's labels.
func merge(a, b promapi.Series) promapi.Series {
	size := len(a.Times) + len(b.Times)
	merged := promapi.Series{Labels: a.Labels, Times: make([]int64, size), Values: make([]float64, size)}
	for i := range size {
		next := &a
		if len(a.Times) == 0 || len(b.Times) > 0 && b.Times[0] < a.Times[0] {
			next = &b
		}
		merged.Times[i], merged.Values[i] = next.Times[0], next.Values[0]
		next.Times, next.Values = next.Times[1:], next.Values[1:]
	}
	return merged
}

// account counts a query, and waits for as long as its points are worth.
func (w *Warmer) account(ctx context.Context, found []promapi.Series, err error) {
	if err == nil {
		w.answered.Inc()
	} else {
		w.unanswered.Inc()
	}
	var points int
	for _, series := range found {
		points += len(series.Times)
	}
	burst := w.points.Burst()
	for owed := max(points, burst/maxQueriesPerSecond, 1); owed > 0; owed -= burst {
		// The only error is the end of ctx, which the caller sees.
		_ = w.points.WaitN(ctx, min(owed, burst))
	}
}
