package processor

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	bandsRule = "[[rule]]\nbands = true\n"
	groupRule = "[[rule]]\nname = \"host load\"\ngroup_by = [\"host\"]\n"
)

// stepped rises by 30 after its history, and stays there.
func stepped(template string) string {
	return lines(template, 0, history, 0) + lines(template, history, 2*history, 30)
}

func TestBandsAreFields(t *testing.T) {
	m := last(t, scored(t, bandsRule, spiked("m v=VALUE TIME")))
	assert.ElementsMatch(t, []string{"v", "v_anomaly_score", "v_expected", "v_lower", "v_upper"}, fieldKeys(m))
	fields := m.Fields()
	assert.InDelta(t, 100, fields["v_expected"], 2)
	assert.Less(t, fields["v_lower"], fields["v_expected"])
	assert.Greater(t, fields["v"], fields["v_upper"])
}

func TestExistingFieldsAreKept(t *testing.T) {
	m := last(t, scored(t, bandsRule, spiked(`m v=VALUE,v_upper="mine" TIME`)))
	assert.Equal(t, "mine", m.Fields()["v_upper"])
	assert.True(t, m.HasField("v_lower"))
}

func TestResultsAreNotScoredAgain(t *testing.T) {
	for _, configuration := range []string{"", bandsRule} {
		once, _ := filter(t, configuration, strings.NewReader(spiked("m v=VALUE TIME")))
		twice, _ := filter(t, configuration, strings.NewReader(once))
		assert.Equal(t, once, twice)
	}
	aggregated := spiked("m v_anomaly_score_max=VALUE TIME\ndriftwood,metric=m_v expected=VALUE TIME")
	out, _ := filter(t, "", strings.NewReader(aggregated))
	assert.Equal(t, aggregated, out)
}

func TestEmitSeries(t *testing.T) {
	input := spiked(`disk\ io,host=a\,b,metric=mine reads=VALUE TIME`)
	metrics := scored(t, "emit = \"series\"\n"+bandsRule, input)
	assert.Equal(t, parse(t, input), named(metrics, "disk io"))

	m := last(t, metrics)
	assert.Equal(t, "driftwood", m.Name())
	assert.Equal(t, map[string]string{"host": "a,b", "metric": "disk io_reads", "exported_metric": "mine"}, m.Tags())
	assert.ElementsMatch(t, []string{"anomaly_score", "expected", "lower", "upper"}, fieldKeys(m))
	assert.GreaterOrEqual(t, m.Fields()["anomaly_score"], 1.0)
	assert.Equal(t, nanosAt(history), m.Time().UnixNano())
}

func TestPrometheusNamesRespellsTheMetricTagAlone(t *testing.T) {
	m := last(t, scored(t, "emit = \"series\"\nprometheus_names = true\n", spiked(`jvm.gc,host=a.b pause-ms=VALUE TIME`)))
	assert.Equal(t, map[string]string{"host": "a.b", "metric": "jvm_gc_pause_ms"}, m.Tags())
}

func TestAnAnomalousSeriesThatStopsGetsAScoreOfZero(t *testing.T) {
	// A summary's mean has no value once its count stands still.
	var input strings.Builder
	sum, count := 0, 0
	for i := range history + 3 {
		if i <= history {
			sum, count = sum+1000+i*i%7+i/history*5000, count+10
		}
		fmt.Fprintf(&input, "took sum=%di,count=%di %d\n", sum, count, nanosAt(i))
	}
	var means []float64
	for _, m := range named(scored(t, `emit = "series"`, input.String()), "driftwood") {
		if m.Tags()["stat"] == "mean" && m.Time().UnixMilli() >= nanosAt(history)/1e6 {
			means = append(means, m.Fields()["anomaly_score"].(float64))
		}
	}
	require.Len(t, means, 2)
	assert.GreaterOrEqual(t, means[0], 1.0)
	assert.Zero(t, means[1])
}

func TestRulesSeeTelegrafsPrometheusNames(t *testing.T) {
	const rule = "[[rule]]\nmatch = '{__name__=~\"cpu_user|queue_depth\", Zone=\"a\", host=\"b\"}'\n[[rule]]\nskip = true\n"
	metrics := scored(t, rule, spiked("cpu,host=b,Zone=a user=VALUE,idle=VALUE TIME\nprometheus,Zone=a,host=b queue_depth=VALUE TIME"))
	assert.Equal(t, []string{"user", "idle", "user_anomaly_score"}, fieldKeys(last(t, named(metrics, "cpu"))))
	assert.True(t, last(t, metrics).HasField("queue_depth_anomaly_score"))
}

func TestTagOrderDoesNotMakeANewSeries(t *testing.T) {
	input := lines("m,a=1,b=2 v=VALUE TIME", 0, history, 0) + lines("m,b=2,a=0,a=1 v=VALUE TIME", history, history+1, 0)
	assert.True(t, last(t, scored(t, "", input)).HasField("v_anomaly_score"))
}

func TestTagAnomalies(t *testing.T) {
	for _, emit := range []string{"fields", "series"} {
		metrics := scored(t, "tag_anomalies = true\nemit = \""+emit+"\"", spiked("m,host=a v=VALUE TIME\nown,anomaly=no v=VALUE TIME"))
		sources := named(metrics, "m")
		assert.Equal(t, map[string]string{"host": "a"}, sources[history-1].Tags())
		assert.Equal(t, map[string]string{"host": "a", "anomaly": "true"}, sources[history].Tags())
		assert.Equal(t, map[string]string{"anomaly": "no"}, last(t, named(metrics, "own")).Tags())
	}
	assert.False(t, last(t, scored(t, "", spiked("m v=VALUE TIME"))).HasTag("anomaly"))
}

func TestDriftIsAMetricOfItsOwn(t *testing.T) {
	m := last(t, named(scored(t, "", stepped("m,host=a v=VALUE TIME")), "driftwood_drift"))
	assert.Equal(t, map[string]string{"host": "a", "metric": "m_v", "change": "level"}, m.Tags())
	assert.ElementsMatch(t, []string{"timestamp_seconds", "shift"}, fieldKeys(m))
	assert.InDelta(t, 30, m.Fields()["shift"], 3)
	assert.InDelta(t, float64(nanosAt(history))/1e9, m.Fields()["timestamp_seconds"], 20*15)
}

func TestGroupsAreAlwaysSeries(t *testing.T) {
	input := lines("m,host=a x=VALUE,y=VALUE TIME", 0, history, 0) + lines("m,host=a x=VALUE,y=100 TIME", history, history+1, 100)
	latest := map[string]map[string]any{}
	for _, m := range named(scored(t, groupRule, input), "driftwood") {
		assert.Equal(t, "host load", m.Tags()["group"])
		assert.Equal(t, "a", m.Tags()["host"])
		latest[m.Tags()["metric"]] = m.Fields()
	}
	require.Len(t, latest, 3)
	assert.GreaterOrEqual(t, latest[""]["anomaly_score"], 1.0)
	assert.Greater(t, latest["m_x"]["contribution"], latest["m_y"]["contribution"])
}

func TestHealthIsReportedOnlyOnRequest(t *testing.T) {
	assert.Len(t, scored(t, "", "m v=1 5\n"), 1)

	fields := map[string]any{}
	for _, m := range named(scored(t, `health_interval = "1h"`, "m v=1,w=2 5\n"), "driftwood") {
		assert.Equal(t, "driftwood", m.Tags()["job"])
		for _, f := range m.FieldList() {
			fields[f.Key] = f.Value
		}
	}
	assert.Equal(t, 2.0, fields["series"])
}

func TestMinScoreLeavesOnlyWhatIsOdd(t *testing.T) {
	const template, rule = "m,host=a v=VALUE TIME", "[[rule]]\nmin_score = 1.5\nbands = true\n"
	before, after := lines(template, 0, history, 0), lines(template, history+30, history+40, 0)
	input := spiked(template) + lines(template, history+1, history+30, 0) + after

	out := scored(t, rule, input)
	assert.Equal(t, parse(t, before), out[:history])
	assert.Len(t, out[history].Fields(), 5)
	assert.Equal(t, parse(t, after), out[history+30:])

	var scores, counts []any
	for _, m := range named(scored(t, "emit = 'series'\n"+rule, input), "driftwood") {
		if score, ok := m.GetField("anomaly_score"); ok {
			scores = append(scores, score)
		} else {
			counts = append(counts, m.Fields()["unwritten_series"])
		}
	}
	require.Less(t, len(scores), 30)
	assert.GreaterOrEqual(t, scores[0], 1.5)
	assert.Equal(t, 0.0, scores[len(scores)-1], "line protocol has no stale marker")
	assert.Equal(t, []any{1.0, 0.0, 1.0}, slices.Compact(counts))
}

func TestAGroupThatFallsUnderMinScoreGetsAScoreOfZero(t *testing.T) {
	const template = "m,host=a v=VALUE,w=VALUE TIME"
	input := spiked(template) + lines(template, history+1, history+30, 0)
	var scores []any
	for _, m := range named(scored(t, "[[rule]]\nname = 'g'\ngroup_by = ['host']\nmin_score = 1\n", input), "driftwood") {
		if score, ok := m.GetField("anomaly_score"); ok {
			scores = append(scores, score)
		}
	}
	require.NotEmpty(t, scores)
	assert.GreaterOrEqual(t, scores[0], 1.0)
	assert.Equal(t, 0.0, scores[len(scores)-1], "it is a series, though the others' scores are fields")
}
