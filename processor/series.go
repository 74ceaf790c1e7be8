package processor

import (
	"math"
	"strings"
	"time"

	telegrafprom "github.com/influxdata/telegraf/plugins/serializers/prometheus"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/engine"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

const driftMeasurement = "driftwood_drift"

// seriesMetric is a metric of our own making.
type seriesMetric struct {
	measurement string
	tags        labelset.Set
	fields      []seriesField
	nanos       int64
}

type seriesField struct {
	key   string
	value float64
}

type seriesList []seriesMetric

// add splits the output's name so that <measurement>_<field> gives it back.
// Neighbours that differ only in the field share a metric.
func (l *seriesList) add(out timeseries.Output, nanos int64) {
	if !isFinite(out.Value) {
		return
	}
	measurement, key, _ := strings.Cut(out.Name, "_")
	if rest, isDrift := strings.CutPrefix(out.Name, driftMeasurement+"_"); isDrift {
		measurement, key = driftMeasurement, rest
	}
	var m *seriesMetric
	if n := len(*l); n > 0 {
		m = &(*l)[n-1]
	}
	if m == nil || m.measurement != measurement || m.nanos != nanos || m.tags != out.Labels {
		*l, m = extend(*l)
		*m = seriesMetric{measurement, out.Labels, m.fields[:0], nanos}
	}
	m.fields = append(m.fields, seriesField{key, out.Value})
}

// addEnd writes a 0 after an anomalous score that has no successor, and after an
// incident. Line protocol has no stale marker, and Prometheus would go on showing the last value.
func (l *seriesList) addEnd(r *engine.Result, settings *config.Telegraf) {
	if !r.WasAnomalous {
		return
	}
	for out := range r.Outputs() {
		if out.Value = 0; out.Name == timeseries.IncidentName || out.Name == timeseries.ScoreName && settings.Emit == config.EmitSeries {
			l.add(respell(out, settings), time.UnixMilli(r.Time).UnixNano())
		}
	}
}

// respell follows prometheus_names. Those outputs change a series' name, but not
// a label's value that holds it.
func respell(out timeseries.Output, settings *config.Telegraf) timeseries.Output {
	if !settings.PrometheusNames {
		return out
	}
	name := out.Labels.Get(timeseries.MetricLabel)
	if respelt, ok := telegrafprom.SanitizeMetricName(name); ok && respelt != name {
		tags := out.Labels.Map()
		tags[timeseries.MetricLabel] = respelt
		out.Labels = labelset.FromMap("", tags)
	}
	return out
}

// isFinite guards line protocol, which cannot spell NaN or infinity.
func isFinite(value float64) bool { return math.Abs(value) <= math.MaxFloat64 }
