package harness

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/prometheus/common/model"
)

// The names of Driftwood's results.
const (
	Score          = "driftwood_anomaly_score"
	DriftTimestamp = "driftwood_drift_timestamp_seconds"
	DriftShift     = "driftwood_drift_shift"
)

// Labels identify a series. Its name is under __name__.
type Labels map[string]string

// Named makes labels from a series' name, then label names and values in turn.
func Named(name string, namesAndValues ...string) Labels {
	labels := Labels{model.MetricNameLabel: name}
	for pair := range slices.Chunk(namesAndValues, 2) {
		labels[pair[0]] = pair[1]
	}
	return labels
}

// String returns the labels as a PromQL selector, in order of name.
func (l Labels) String() string {
	metric := model.Metric{}
	for name, value := range l {
		metric[model.LabelName(name)] = model.LabelValue(value)
	}
	return metric.String()
}

// Sample is a value at a time in milliseconds since the epoch.
type Sample struct {
	Time  int64
	Value float64
}

// Series is what tests send, and what queries and sinks give back.
type Series struct {
	Labels  Labels
	Samples []Sample
}

// Last returns the newest value.
func (s Series) Last() float64 { return s.Samples[len(s.Samples)-1].Value }

// At returns the value at a time, and whether there is one.
func (s Series) At(millis int64) (float64, bool) {
	i := slices.IndexFunc(s.Samples, func(sample Sample) bool { return sample.Time == millis })
	if i < 0 {
		return 0, false
	}
	return s.Samples[i].Value, true
}

// Monday is a midnight from which to date samples. Models learn hours and days,
// so samples dated from now would score differently from run to run.
var Monday = time.Date(2025, time.March, 3, 0, 0, 0, 0, time.UTC)

// Generate makes a series of count samples, one a step from start.
func Generate(labels Labels, start time.Time, step time.Duration, count int, value func(i int) float64) Series {
	samples := make([]Sample, count)
	for i := range samples {
		samples[i] = Sample{start.Add(time.Duration(i) * step).UnixMilli(), value(i)}
	}
	return Series{labels, samples}
}

// Slice returns the samples of each series from one index up to another.
func Slice(all []Series, from, to int) []Series {
	part := make([]Series, len(all))
	for i, series := range all {
		part[i] = Series{series.Labels, series.Samples[from:to]}
	}
	return part
}

// Noise returns the i-th unit Gaussian value of a stream, the same on every call.
func Noise(stream, i int) float64 {
	const goldenRatio = 0x9e3779b97f4a7c15 // Spreads neighbouring seeds apart.
	return rand.New(rand.NewPCG(uint64(stream+1)*goldenRatio, uint64(i+1)*goldenRatio)).NormFloat64()
}

// Select returns the series that have all the wanted labels.
func Select(all []Series, wanted Labels) []Series {
	return slices.DeleteFunc(slices.Clone(all), func(series Series) bool {
		for name, value := range wanted {
			if series.Labels[name] != value {
				return true
			}
		}
		return false
	})
}

func fromMetric(metric model.Metric) Labels {
	labels := Labels{}
	for name, value := range metric {
		labels[string(name)] = string(value)
	}
	return labels
}

func fromVector(vector model.Vector) []Series {
	var all []Series
	for _, sample := range vector {
		all = append(all, Series{fromMetric(sample.Metric), []Sample{{int64(sample.Timestamp), float64(sample.Value)}}})
	}
	return all
}

func fromMatrix(matrix model.Matrix) []Series {
	var all []Series
	for _, stream := range matrix {
		series := Series{Labels: fromMetric(stream.Metric)}
		for _, pair := range stream.Values {
			series.Samples = append(series.Samples, Sample{int64(pair.Timestamp), float64(pair.Value)})
		}
		all = append(all, series)
	}
	return all
}
