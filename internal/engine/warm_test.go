package engine

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func warmingRig(t *testing.T, rules ...Rule) *rig {
	return newRig(t, Config{Rules: rules}, Options{Warming: true})
}

func columns(samples []Sample) (times []int64, values []float64) {
	for _, s := range samples {
		times, values = append(times, s.Time), append(values, s.Value)
	}
	return times, values
}

func TestAWarmedSeriesScoresAsIfItHadAlwaysBeenThere(t *testing.T) {
	always := withRules(t, Rule{DriftHold: new(Duration(0))})
	var samples []Sample
	for i := range 1200 {
		// The history holds an incident and a drift.
		samples = append(samples, at(cpu, i, always.noise()+30*float64(min(1, i/500))))
	}
	always.send(samples[:1100]...)
	require.Len(t, always.detail(cpu).Drifts, 1)

	r := warmingRig(t)
	r.send(samples[1000:1050]...)
	cold := r.NextCold(10)
	require.Equal(t, []Cold{{cpu, timeOf(1050 - queuedSamples)}}, cold)
	assert.Empty(t, r.NextCold(10))
	r.send(samples[1050:1100]...)

	// The TSDB may answer with more than was asked for.
	times, values := columns(samples[:1060])
	r.Warm(cpu, times, values)
	assert.Equal(t, 1100, r.detail(cpu).Samples)
	assert.Equal(t, bySeries(always.send(samples[1100:]...)), bySeries(r.send(samples[1100:]...)))
	assert.Empty(t, r.detail(cpu).Drifts)

	r.Warm(cpu, times[:100], values[:100])
	assert.Equal(t, 1200, r.detail(cpu).Samples, "a second answer is ignored")
}

func TestWithNoHistoryASeriesKeepsItsModel(t *testing.T) {
	r := warmingRig(t)
	r.run(0, 50, cpu)
	require.Len(t, r.NextCold(1), 1)
	r.Warm(cpu, nil, nil)
	r.Warm(named("unknown"), []int64{1}, []float64{1})
	assert.Equal(t, 50, r.detail(cpu).Samples)
	assert.Nil(t, r.find(new(plainNaming(cpu))).live)
}

func TestOnlySeriesWithNoModelAreCold(t *testing.T) {
	rule := Rule{IgnoreLabels: []string{"host"}}
	r, waiting := warmingRig(t, rule), named("waiting")
	r.run(0, 50, cpu, waiting)
	r.Warm(r.NextCold(1)[0].Labels, nil, nil)

	next := warmingRig(t, rule)
	require.NoError(t, next.Restore(bytes.NewReader(r.saved())))
	next.run(50, 51, cpu, waiting, named("cpu", "host", "heir"))
	cold := next.NextCold(10)
	require.Len(t, cold, 1)
	assert.Equal(t, waiting, cold[0].Labels)

	unasked := withRules(t)
	unasked.run(0, 1, cpu)
	assert.Empty(t, unasked.NextCold(10))
}

func TestAnUnansweredSeriesStopsWaiting(t *testing.T) {
	r := warmingRig(t, Rule{Detector: "light"})
	r.run(0, 1, cpu)
	r.NextCold(1)
	r.run(1, fetchingSamples+1, cpu)
	assert.Nil(t, r.find(new(plainNaming(cpu))).live)
}

func TestAWarmedHistogramScoresAsIfItHadAlwaysBeenThere(t *testing.T) {
	samples := newLatencies().scrapes(0, 400, 0.01, (*latencies).classic)
	scrapes := func(from, to int) []Sample { return samples[from*classicParts : to*classicParts] }
	always, r := withRules(t), warmingRig(t)
	always.send(scrapes(0, 350)...)

	r.send(scrapes(300, 340)...)
	cold := r.NextCold(1)
	require.Len(t, cold, classicParts)
	r.send(scrapes(340, 350)...)
	for _, c := range cold {
		times, values := columns(slices.DeleteFunc(slices.Clone(samples), func(s Sample) bool {
			return borrow(s.Labels) != c.Labels || s.Time >= c.Before
		}))
		require.NotEmpty(t, times, c.Labels.String())
		r.Warm(c.Labels, times, values)
	}
	want := bySeries(always.send(scrapes(350, 400)...))
	require.Len(t, want, 3)
	assert.Equal(t, want, bySeries(r.send(scrapes(350, 400)...)))
	assert.Empty(t, r.NextCold(100))
	assert.Empty(t, r.coldHistograms.asked)
}

func TestAHistogramAsksAgainAfterARestart(t *testing.T) {
	r, next, l := warmingRig(t), warmingRig(t), newLatencies()
	r.send(l.scrapes(0, 20, 0, (*latencies).classic)...)
	require.Len(t, r.NextCold(1), classicParts)
	require.NoError(t, next.Restore(bytes.NewReader(r.saved())))
	next.send(l.scrapes(20, 22, 0, (*latencies).classic)...)
	assert.Len(t, next.NextCold(1), classicParts)
}

func TestNoSeriesWaitsForAHistoryThatWillNotCome(t *testing.T) {
	for _, form := range []func(*latencies, int) []Sample{(*latencies).classic, (*latencies).native, (*latencies).summary} {
		r, l := warmingRig(t), newLatencies()
		// It is idle at first, so its mean and p99 start after the answer.
		for i := range 20 {
			r.send(form(l, i)...)
		}
		for _, cold := range r.NextCold(100) {
			r.Warm(cold.Labels, nil, nil)
		}
		r.inBatches(l.scrapes(20, 30, 0, form), 1)
		for s := range r.table.All() {
			assert.False(t, s.isSeries() && s.live != nil, s.output.String())
		}
	}
}
