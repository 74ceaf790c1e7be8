package processor

import (
	"encoding/json"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/influxdata/telegraf"
	telegrafconfig "github.com/influxdata/telegraf/config"
	"github.com/influxdata/telegraf/metric"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// collector is the one method of an accumulator that a processor uses.
type collector struct {
	telegraf.Accumulator
	metrics []telegraf.Metric
}

func (c *collector) AddMetric(m telegraf.Metric) { c.metrics = append(c.metrics, m) }

// loadPlugin reads a block with Telegraf's own loader.
func loadPlugin(block string) (*plugin, error) {
	cfg := telegrafconfig.NewConfig()
	if err := cfg.LoadConfigData([]byte(block), telegrafconfig.EmptySourcePath); err != nil {
		return nil, err
	}
	return cfg.Processors[0].Processor.(*plugin), cfg.Processors[0].Init()
}

// newPlugin takes a configuration in the form of a --config file.
func newPlugin(t *testing.T, configuration string) *plugin {
	t.Helper()
	p, err := loadPlugin("[[processors.driftwood]]\n" + regexp.MustCompile(`(?m)^\[\[`).ReplaceAllString(configuration, "[[processors.driftwood."))
	require.NoError(t, err)
	return p
}

// apply takes a plugin from Start to Stop.
func apply(t *testing.T, p *plugin, metrics []telegraf.Metric) []telegraf.Metric {
	t.Helper()
	var acc collector
	require.NoError(t, p.Start(&acc))
	defer p.Stop()
	for _, m := range metrics {
		require.NoError(t, p.Add(m, &acc))
	}
	return acc.metrics
}

func TestCompiledInAgreesWithExecd(t *testing.T) {
	input := stepped(`my\ cpu,host=a\ b v=VALUE,n=3i,u=4u,ok=true,s="x" TIME`)
	for _, configuration := range []string{"", "tag_anomalies = true\n" + bandsRule, "emit = \"series\"\n" + bandsRule} {
		assert.Equal(t, scored(t, configuration, input), apply(t, newPlugin(t, configuration), parse(t, input)), configuration)
	}
}

func TestCompiledInScoresGroups(t *testing.T) {
	out := named(apply(t, newPlugin(t, groupRule), parse(t, stepped("m,host=a x=VALUE,y=VALUE TIME"))), "driftwood")
	assert.Equal(t, "host load", last(t, out).Tags()["group"])
}

func TestTypeAndNonFiniteFieldsSurvive(t *testing.T) {
	metrics := parse(t, lines("net recv=0i TIME", 0, history, 0))
	for i, m := range metrics {
		m.SetType(telegraf.Counter)
		m.AddField("recv", int64(150*i))
		m.AddField("broken", math.Inf(1))
	}
	m := last(t, apply(t, newPlugin(t, bandsRule), metrics))
	assert.Equal(t, telegraf.Counter, m.Type())
	assert.InDelta(t, 10, m.Fields()["recv_expected"], 0.01)
	assert.Equal(t, math.Inf(1), m.Fields()["broken"])
	assert.False(t, m.HasField("broken_anomaly_score"))
}

func TestTrackedMetricsAreDeliveredWithoutTheirSeries(t *testing.T) {
	var delivered int
	metrics := parse(t, spiked("m v=VALUE TIME"))
	for i, m := range metrics {
		metrics[i], _ = metric.WithTracking(m, func(info telegraf.DeliveryInfo) {
			assert.True(t, info.Delivered())
			delivered++
		})
	}
	out := apply(t, newPlugin(t, `emit = "series"`), metrics)
	require.NotEmpty(t, named(out, "driftwood"))
	assert.Zero(t, delivered)
	for _, m := range named(out, "m") {
		m.Accept()
	}
	assert.Equal(t, len(metrics), delivered)
}

// throughJSON does to a state what Telegraf's statefile does.
func throughJSON(t *testing.T, state any) (loaded []byte) {
	encoded, err := json.Marshal(state)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(encoded, &loaded))
	return loaded
}

func TestCompiledInRestartGivesTheSameScores(t *testing.T) {
	first, second := lines("m v=VALUE TIME", 0, history, 0), lines("m v=VALUE TIME", history, history+50, 0)
	want := scored(t, "", first+second)[history:]
	for name, configuration := range map[string]string{"statefile": "", "state_dir": stateDirKey(t.TempDir())} {
		before, after := newPlugin(t, configuration), newPlugin(t, configuration)
		apply(t, before, parse(t, first))
		require.NoError(t, after.SetState(throughJSON(t, before.GetState())))
		assert.Equal(t, want, apply(t, after, parse(t, second)), name)
		assert.Equal(t, name == "state_dir", len(throughJSON(t, after.GetState())) == 0, name)
	}
}

func TestDamagedStatefileDoesNotStopTheAgent(t *testing.T) {
	p := newPlugin(t, "")
	require.NoError(t, p.SetState([]byte(strings.Repeat("rubbish", 20))))
	assert.True(t, last(t, apply(t, p, parse(t, spiked("m v=VALUE TIME")))).HasField("v_anomaly_score"))
}

func TestInstanceThatNeverStartsHandsItsStateBack(t *testing.T) {
	var p plugin
	assert.NotNil(t, throughJSON(t, p.GetState()))
	require.NoError(t, p.SetState([]byte("saved")))
	assert.Equal(t, []byte("saved"), p.GetState())
}

func TestBadBlockNamesItsCause(t *testing.T) {
	for block, cause := range map[string]string{
		`emit = "tags"`:   "tags",
		"max_serious = 1": "max_serious",
		"[[processors.driftwood.rule]]\ndetector = \"iforrest\"": "iforrest",
		"[[processors.driftwood.rule]]\nsensitivty = 2.0":        "sensitivty",
	} {
		_, err := loadPlugin("[[processors.driftwood]]\n" + block)
		assert.ErrorContains(t, err, cause)
	}
}
