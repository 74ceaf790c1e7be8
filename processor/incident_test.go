package processor

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/config"
)

func TestAnIncidentIsASeriesThatEndsWithZero(t *testing.T) {
	cfg, err := config.Load(writeConfig(t, `emit = "series"`))
	require.NoError(t, err)
	var out bytes.Buffer
	s := newStream(&out, slog.New(slog.DiscardHandler))
	s.annotator, err = startAnnotator(cfg, s.logger)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.annotator.close()) })

	const template = "cpu,host=a w=VALUE,x=VALUE,y=VALUE,z=VALUE TIME"
	for _, input := range []string{
		lines(template, 0, history, 0) + lines(template, history, history+8, 100),
		lines(template, history+8, history+30, 0), lines(template, history+30, history+31, 0),
	} {
		s.feed([]byte(input))
		s.annotator.core.PublishIncidents()
	}
	var values []any
	for _, m := range named(parse(t, out.String()), "driftwood") {
		if value, ok := m.GetField("incident_series"); ok {
			assert.Equal(t, "a", m.Tags()["host"])
			assert.NotEmpty(t, m.Tags()["incident"])
			values = append(values, value)
		}
	}
	require.NotEmpty(t, values)
	assert.Equal(t, []any{4.0, 0.0}, []any{values[0], values[len(values)-1]})
}

func TestTheEndOfInputWritesTheIncidentsThatAreDue(t *testing.T) {
	const template = "cpu,host=a w=VALUE,x=VALUE,y=VALUE,z=VALUE TIME"
	input := lines(template, 0, history, 0) + lines(template, history, history+8, 100)
	for name, more := range map[string]string{"unsaved": "", "saved": "state_dir = '" + t.TempDir() + "'"} {
		out, _ := filter(t, "emit = 'series'\n"+more, strings.NewReader(input))
		assert.Contains(t, out, "incident_series=4 ", name)
	}
}
