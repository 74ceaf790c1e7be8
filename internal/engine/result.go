package engine

import (
	"iter"
	"math"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/value"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// The names of the series that results carry.
const (
	ScoreName          = "driftwood_anomaly_score"
	ExpectedName       = "driftwood_expected"
	LowerName          = "driftwood_lower"
	UpperName          = "driftwood_upper"
	DriftTimestampName = "driftwood_drift_timestamp_seconds"
	DriftShiftName     = "driftwood_drift_shift"
	ContributionName   = "driftwood_contribution"
)

var staleMarker = math.Float64frombits(value.StaleNaN)

// Sample is one value of one series. All of it is only borrowed for the call.
type Sample struct {
	// Labels are the bytes of a labelset.Set.
	Labels []byte
	// Time is in milliseconds since the epoch.
	Time int64
	// Value may be Prometheus's stale marker.
	Value float64
	// Kind is the sender's metadata, if any.
	Kind scorer.Kind
	// Histogram, if set, is a valid native histogram in place of Value.
	Histogram *histogram.FloatHistogram
}

// Result is the verdict on a sample, or on a round of a group or histogram. It is
// good until the slice that holds it is passed to Process or Flush again.
type Result struct {
	// Sample is the index of the sample that gave it, or -1 for a group or histogram.
	Sample int
	Time   int64
	// Stale means that the source has ended. Otherwise Scored is set.
	Stale bool
	// Reading has its band whatever the rule's bands says. A group's is its leading
	// member's, with the group's score and drift.
	scorer.Reading
	// Series is the ID of the series or group.
	Series uint64

	labels labelset.Set
	bands  bool
	drift  *heldDrift
	// members is empty unless this is a group's.
	members []contribution
}

// contribution is a member's part in its group's result.
type contribution struct {
	source, labels                labelset.Set
	share, expected, lower, upper float64
	// banded is set if the member was scored in this round, and the rule has bands.
	banded bool
}

// heldDrift is the latest drift of a series. It does not change.
type heldDrift struct {
	scorer.Drift
	declared int64
	labels   labelset.Set
}

// Output is one sample of one of Driftwood's series.
type Output struct {
	Name string
	// Labels have the tenant but no name. They may be kept.
	Labels labelset.Set
	Value  float64
}

// Outputs yields the series that the result carries, the score first. Those of a
// stale result are stale markers.
func (r *Result) Outputs() iter.Seq[Output] {
	return func(yield func(Output) bool) { r.outputs(yield) }
}

func (r *Result) outputs(yield func(Output) bool) {
	more := true
	put := func(name string, labels labelset.Set, value float64) {
		if r.Stale {
			value = staleMarker
		} else if !isFinite(value) {
			return
		}
		more = more && yield(Output{name, labels, value})
	}
	putBand := func(labels labelset.Set, expected, lower, upper float64) {
		put(ExpectedName, labels, expected)
		put(LowerName, labels, lower)
		put(UpperName, labels, upper)
	}
	put(ScoreName, r.labels, r.Score)
	if r.bands {
		putBand(r.labels, r.Expected, r.Lower, r.Upper)
	}
	if d := r.drift; d != nil {
		put(DriftTimestampName, d.labels, float64(d.Began)/1000)
		put(DriftShiftName, d.labels, d.Shift)
	}
	for i := range r.members {
		m := &r.members[i]
		put(ContributionName, m.labels, m.share)
		if m.banded {
			putBand(m.labels, m.expected, m.lower, m.upper)
		}
	}
}

// Top returns the source labels of the member that contributed most to a group's
// score. It is "" for a series, and for a group with nothing to share out.
func (r *Result) Top() labelset.Set {
	var top contribution
	for _, m := range r.members {
		if m.share > top.share {
			top = m
		}
	}
	return top.source
}
