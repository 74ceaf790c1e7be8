package engine

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/prometheus/model/value"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

var cpu = named("cpu", "host", "a")

func TestScoresStartAfterWarmUpAndASpikeAlerts(t *testing.T) {
	r := withRules(t)
	results := r.run(0, 500, cpu)
	require.Len(t, results, 500-scorer.WarmUp)
	assert.Equal(t, timeOf(scorer.WarmUp), results[0].Time)

	results = r.send(at(named("other"), 500, 1), at(cpu, 500, 200))
	require.Len(t, results, 1)
	assert.Equal(t, 1, results[0].Sample)
	assert.Equal(t, map[string]float64{`driftwood_anomaly_score{host="a", metric="cpu"}`: results[0].Score}, outputs(results...))
	assert.GreaterOrEqual(t, results[0].Score, 1.0)
	assert.Equal(t, Status{Series: 2, Warming: 1, Anomalous: 1, Held: 2, MaxSeries: 100_000, Bytes: r.Status().Bytes, MaxBytes: 2 << 30}, r.Status())
}

func TestSeriesAreToldApartByAllTheirLabels(t *testing.T) {
	series := []labelset.Set{
		named("m", "a", "1"), named("m", "a", "1", "b", "2"), named("m", "a", "1b2"),
		labelset.FromMap("tenant", named("m", "a", "1").Map()), named("x_total"), named("x_created"),
	}
	check := func(t *testing.T) {
		r := withRules(t, Rule{Match: `{__name__=~".+"}`, Kind: "gauge"})
		for scrape := range 100 {
			for i, s := range series {
				for _, result := range r.send(at(s, scrape, 1000*float64(i)+r.noise())) {
					require.InDelta(t, 1000*float64(i)+100, result.Expected, 5)
				}
			}
		}
		assert.Equal(t, len(series), r.Status().Normal)
	}
	t.Run("as they hash", check)
	t.Run("with one hash", func(t *testing.T) {
		defer func(real func(string) uint64) { hashKey = real }(hashKey)
		hashKey = func(string) uint64 { return 0 }
		check(t)
	})
}

func TestBorrowedLabelsAreNotKept(t *testing.T) {
	r := withRules(t)
	buffer := []byte(cpu)
	r.send(Sample{Labels: buffer, Time: timeOf(0), Value: 1})
	clear(buffer)
	assert.Equal(t, cpu, r.detail(cpu).Labels)
}

func TestOutputLabels(t *testing.T) {
	for want, source := range map[string]labelset.Set{
		`{exported_metric="x", metric="m"}`:                               named("m", "metric", "x"),
		`{exported_exported_metric="x", exported_metric="y", metric="m"}`: named("m", "metric", "x", "exported_metric", "y"),
		`{exported_change="x", group="g", metric="m", stat="s"}`:          named("m", "change", "x", "group", "g", "stat", "s"),
		`{metric="m"}`: named("m", "__type__", "gauge", "__unit__", "bytes"),
		`{A="\"<script>\n", metric="größe", "é"="ü"}`: named("größe", "A", "\"<script>\n", "é", "ü"),
	} {
		results := withRules(t).run(0, scorer.WarmUp+1, source)
		assert.Equal(t, []string{ScoreName + want}, slices.Collect(maps.Keys(outputs(results...))))
	}
	results := withRules(t).run(0, scorer.WarmUp+1, labelset.FromMap("team", cpu.Map()))
	out := slices.Collect(results[0].Outputs())[0]
	assert.Equal(t, labelset.FromMap("team", map[string]string{"host": "a", "metric": "cpu"}), out.Labels)
}

func TestWhatIsNeverScored(t *testing.T) {
	inert := []labelset.Set{named("ALERTS"), named("ALERTS_FOR_STATE"), named("build_info"), named("x_created")}
	own := []labelset.Set{named(ScoreName), named("job:driftwood_drift_shift:max"), named("cpu_idle_anomaly_score")}
	all := slices.Concat(inert, own)

	r := withRules(t)
	r.run(0, 1, all...)
	assert.Zero(t, r.Status().Held)
	assert.Equal(t, []int{len(inert), len(own)}, []int{r.dropped(unmatched), r.dropped(ownOutput)})

	for _, r := range []*rig{withRules(t, Rule{Match: `{__name__=~".+"}`}), newRig(t, Config{}, Options{Replay: true})} {
		r.run(0, 1, all...)
		assert.Equal(t, len(inert), r.Status().Held)
	}
}

func TestTheFirstMatchingRuleWins(t *testing.T) {
	r := withRules(t, Rule{Name: "first", Match: `{host="a", __name__=~"c.*"}`}, Rule{Name: "second", Match: `cpu{zone=""}`})
	other := named("cpu", "host", "b")
	r.run(0, 1, cpu, other, named("cpu", "host", "b", "zone", "z"), named("mem", "host", "a"))
	assert.Equal(t, "first", r.detail(cpu).Rule)
	assert.Equal(t, "second", r.detail(other).Rule)
	assert.Equal(t, 2, r.dropped(unmatched))
}

func TestARepeatedOrOlderSampleIsLearntOnce(t *testing.T) {
	r := withRules(t)
	r.run(0, 100, cpu)
	assert.Empty(t, r.run(90, 100, cpu))
	assert.Equal(t, []int{1, 9}, []int{r.dropped(duplicate), r.dropped(outOfOrder)})
	assert.Equal(t, 100, r.detail(cpu).Samples)
}

func TestASampleFromTheFutureHarmsNothing(t *testing.T) {
	r := withRules(t)
	other := named("other")
	r.run(0, 100, cpu, other)
	for _, when := range []int64{time.Date(2098, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli(), math.MaxInt64, math.MinInt64} {
		assert.Empty(t, r.send(Sample{Labels: []byte(cpu), Time: when, Value: 100}))
	}
	r.Expire()
	assert.Len(t, r.run(100, 110, cpu, other), 20)
	assert.Equal(t, 2, r.dropped(future))
	assert.Equal(t, 1, strings.Count(r.log.String(), "max_future"))
}

func TestValuesThatAreNoNumberAreCountedAndStartNothing(t *testing.T) {
	r := withRules(t)
	r.run(0, 100, cpu)
	for i, v := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		assert.Empty(t, r.send(at(cpu, 100+i, v), at(named("idle"), 100+i, v)))
	}
	assert.Equal(t, 6, r.dropped(notFinite))
	assert.Equal(t, 1, r.Status().Held)
}

func TestAnAlertDoesNotStandWhileItsSeriesSendsNaN(t *testing.T) {
	r := withRules(t)
	r.run(0, 100, cpu)
	require.Equal(t, 1, alerts(r.send(at(cpu, 100, 500))))
	for i := 101; i < 125; i++ {
		r.wind(step * time.Millisecond)
		r.send(at(cpu, i, math.NaN()))
	}
	r.Expire()
	assert.Empty(t, slices.Collect(r.Latest()))
	assert.Zero(t, r.Status().Anomalous)
	assert.Len(t, r.run(125, 126, cpu), 1, "the model is kept")
}

func TestAStaleMarkerIsPassedOnAndTheModelSurvives(t *testing.T) {
	r := withRules(t, Rule{Bands: true})
	r.run(0, 100, cpu)
	markers := outputs(r.send(at(cpu, 100, staleMarker))...)
	assert.Len(t, markers, 4)
	for name, v := range markers {
		assert.True(t, value.IsStaleNaN(v), name)
	}
	assert.Empty(t, r.send(at(cpu, 101, staleMarker), at(named("unknown"), 101, staleMarker)))
	assert.Empty(t, slices.Collect(r.Latest()))
	assert.Equal(t, Stale, r.detail(cpu).State)

	assert.Len(t, r.run(110, 111, cpu), 1)
	assert.Equal(t, 101, r.detail(cpu).Samples)
	assert.Equal(t, 1, r.Status().Held)
}

func TestADriftIsRepeatedForItsHold(t *testing.T) {
	r := withRules(t, Rule{DriftHold: new(Duration(5 * time.Minute))})
	r.run(0, 1000, cpu)
	var results []Result
	for i := 1000; i < 1400; i++ {
		results = r.Process([]Sample{at(cpu, i, 30+r.noise())}, results)
	}
	const labels = `{change="level", host="a", metric="cpu"}`
	assert.Len(t, bySeries(results)[DriftShiftName+labels], 21)
	assert.InDelta(t, 30, outputs(results...)[DriftShiftName+labels], 3)
	assert.InDelta(t, timeOf(1000)/1000, outputs(results...)[DriftTimestampName+labels], 300)

	events, total := r.Drifts(10)
	require.Equal(t, 1, total)
	assert.Equal(t, cpu, events[0].Labels)
	assert.Equal(t, events, r.detail(cpu).Drifts)
}

func TestCountersAreFoundByNameMetadataOrRule(t *testing.T) {
	r := withRules(t, Rule{Match: "forced", Kind: "counter"}, Rule{})
	typed := named("typed", "__type__", "counter")
	r.send(at(named("x_total"), 0, 5), at(named("forced"), 0, 5), at(typed, 0, 5), at(named("plain"), 0, 5),
		Sample{Labels: []byte(named("told")), Time: timeOf(0), Kind: scorer.KindCounter},
		Sample{Labels: []byte(named("y_total")), Time: timeOf(0), Kind: scorer.KindGauge})
	for name, want := range map[string]bool{"x_total": true, "forced": true, "typed": true, "told": true, "plain": false, "y_total": false} {
		assert.Equal(t, want, r.detail(named(name)).Counter, name)
	}
}

func TestAnHAPairIsOneSource(t *testing.T) {
	r := newRig(t, Config{ReplicaLabel: "replica"}, Options{})
	var results []Result
	for i := range 200 {
		if i < 100 || i >= 150 {
			results = append(results, r.send(at(named("cpu", "host", "a", "replica", "one"), i, r.noise()))...)
		}
		second := at(named("cpu", "host", "a", "replica", "two"), i, r.noise())
		second.Time += 7000
		results = append(results, r.send(second)...)
	}
	scores := bySeries(results)[ScoreName+`{host="a", metric="cpu"}`]
	require.Len(t, scores, 200-scorer.WarmUp-1, "one sample is lost in the failover")
	assert.Equal(t, timeOf(99), scores[99-scorer.WarmUp].time)
	assert.Equal(t, timeOf(101)+7000, scores[100-scorer.WarmUp].time)
	assert.Equal(t, timeOf(199)+7000, scores[len(scores)-1].time, "it does not go back")
	assert.Equal(t, 151, r.dropped(standbyReplica))
}

func TestANewPodStartsFromTheOldOne(t *testing.T) {
	for _, detector := range []string{"auto", "loda"} {
		r := withRules(t, Rule{Detector: detector, IgnoreLabels: []string{"pod"}})
		pod := func(name string) labelset.Set { return named("requests_total", "pod", name) }
		totals := map[string]float64{"old": 1e6}
		scrape := func(i int, pods ...string) (results []Result) {
			for _, name := range pods {
				totals[name] += 15 * r.noise()
				results = append(results, r.send(at(pod(name), i, totals[name]))...)
			}
			return results
		}
		for i := range 500 {
			scrape(i, "old")
		}
		var results []Result
		for i := 500; i < 520; i++ {
			results = append(results, scrape(i, "old", "new")...)
		}
		assert.Len(t, bySeries(results)[ScoreName+`{metric="requests_total", pod="old"}`], 20)
		assert.Len(t, bySeries(results)[ScoreName+`{metric="requests_total", pod="new"}`], 19, "a rate needs two samples")
		assert.Zero(t, alerts(results))
		assert.Empty(t, r.run(520, 525, named("requests_total", "pod", "new", "job", "other")))
	}
}

func TestAReloadKeepsTheOrderOfALineage(t *testing.T) {
	cfg := Config{Rules: []Rule{{Detector: "light", IgnoreLabels: []string{"n"}}}}
	r, pods := newRig(t, cfg, Options{}), numbered("m", 50)
	r.run(0, 1, pods...)
	require.NoError(t, r.Reload(cfg))
	var order []labelset.Set
	for _, s := range r.lineages.appendNewest(nil, string(named("m"))) {
		order = append(order, s.labels())
	}
	assert.Equal(t, pods, order)

	require.NoError(t, r.Reload(Config{Rules: []Rule{{Detector: "light"}}}))
	assert.Empty(t, r.lineages.series)
}

func TestReloadResetsOnlyWhatItMust(t *testing.T) {
	kept, changed, dropped := named("kept"), named("changed"), named("dropped")
	r := withRules(t, Rule{Match: "kept"}, Rule{Match: "changed"}, Rule{Match: "dropped"})
	r.run(0, 100, kept, changed, dropped)

	require.ErrorContains(t, r.Reload(Config{Rules: []Rule{{Detector: "nonesuch"}}}), "rule 1: unknown detector")
	require.Len(t, r.run(100, 101, kept, changed, dropped), 3)

	require.NoError(t, r.Reload(Config{Rules: []Rule{
		{Match: "changed", Season: "none"},
		{Match: `{__name__=~"k.*"}`, Name: "renamed", Bands: true, Direction: "up", Sensitivity: new(Number(2))},
	}}))
	assert.Equal(t, 2, r.removed(ruleChanged))
	results := r.send(at(kept, 101, 0), at(changed, 101, 0), at(dropped, 101, 0))
	require.Len(t, results, 1)
	assert.Less(t, results[0].Score, 1.0)
	assert.Contains(t, outputs(results...), ExpectedName+`{metric="kept"}`)
}

func TestKnownSeriesCostNoAllocation(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop what it is given")
	}
	r := newRig(t, Config{ReplicaLabel: "replica", Rules: []Rule{
		{Match: `{__name__=~"member_.*"}`, Name: "g", GroupBy: []string{"host"}}, {Match: `{job!="skipped"}`, Bands: true},
	}}, Options{History: true})
	var samples []Sample
	for _, s := range []labelset.Set{
		cpu, named("a", "replica", "one"), named("b", "job", "skipped"), named("member_1"), named("member_2"),
		named("h_bucket", "le", "1"), named("h_bucket", "le", "+Inf"), named("h_sum"), named("h_count"), named("s_sum"), named("s_count"),
	} {
		samples = append(samples, at(s, 0, 0))
	}
	var results []Result
	carried := 0
	scrape := func() {
		for i := range samples {
			samples[i].Time += step
			samples[i].Value += 10
		}
		results, carried = r.Process(samples, results[:0]), 0
		for i := range results {
			for range results[i].Outputs() {
				carried++
			}
		}
	}
	for range 100 {
		scrape()
	}
	assert.Zero(t, testing.AllocsPerRun(100, scrape))
	assert.Equal(t, 8*4+3, carried)
}

func TestEverythingAtOnce(t *testing.T) {
	cfg := Config{MaxSeries: 150, ExpireAfter: Duration(time.Hour), Rules: []Rule{
		{Match: "member", Name: "g", GroupBy: []string{"zone"}, Detector: "light"},
		{Match: "plugged", Detector: "fake"},
		{IgnoreLabels: []string{"pod"}, Detector: "light"},
	}}
	plugin := newFakePlugin("loda")
	r := newRig(t, cfg, Options{History: true, Warming: true, Plugins: map[string]Plugin{"fake": plugin}})
	var senders, others sync.WaitGroup
	for sender := range 4 {
		senders.Go(func() {
			for i := range 300 {
				pod := fmt.Sprint(sender, i/40)
				r.send(at(named("member", "pod", pod), i, float64(i%7)), at(named("plain", "pod", pod), i, float64(i%5)),
					at(named("plugged", "pod", pod), i, float64(i%3)), at(named("churn", "n", fmt.Sprint(i)), i, 1),
					at(named("h_bucket", "le", fmt.Sprint(sender)), i, float64(i*sender)), at(named("h_count"), i, float64(i)))
				r.wind(5 * time.Second)
			}
		})
	}
	done := make(chan struct{})
	for _, work := range []func(){
		r.Expire,
		func() { assert.NoError(t, r.Save(io.Discard)) },
		func() { assert.NoError(t, r.Reload(cfg)) },
		func() {
			found, _, _ := r.Search(t.Context(), Query{Limit: 5})
			for _, s := range found {
				r.History(s.ID)
				r.Detail(s.ID)
			}
			_ = slices.Collect(r.Latest())
		},
		func() {
			for _, cold := range r.NextCold(5) {
				r.Warm(cold.Labels, []int64{0, 1}, []float64{1, 2})
			}
		},
	} {
		others.Go(func() {
			for {
				select {
				case <-done:
					return
				case <-time.After(time.Millisecond):
					work()
				}
			}
		})
	}
	senders.Wait()
	close(done)
	others.Wait()
	assert.LessOrEqual(t, r.Status().Held, 150)
	assert.Zero(t, r.removed(failed), r.log.String())

	r.wind(2 * time.Hour)
	r.Expire()
	assert.Equal(t, Status{MaxSeries: 150, MaxBytes: 2 << 30}, r.Status())
	assert.Empty(t, r.lineages.series)
	assert.Empty(t, r.charts.loans)
	assert.Empty(t, plugin.models)
}

func TestMetricsAreWellFormedAndLeaveAtClose(t *testing.T) {
	r := withRules(t)
	problems, err := testutil.GatherAndLint(r.registry)
	require.NoError(t, err)
	assert.Empty(t, problems)
	reasons, err := testutil.GatherAndCount(r.registry, "driftwood_samples_dropped_total")
	require.NoError(t, err)
	assert.EqualValues(t, dropReasonCount, reasons)

	r.Close()
	_, err = New(Config{}, Options{Registerer: r.registry})
	assert.NoError(t, err)
}
