package journal

import (
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

// recordKind starts each record of the file. The values are saved.
type recordKind uint8

const (
	originRecord recordKind = iota + 1
	droppedDriftsRecord
	anomalyRecord
	driftRecord
	incidentRecord
)

// record has the fields of its kind.
type record struct {
	kind          recordKind
	originID      uint64
	originTime    int64
	droppedDrifts int
	anomaly       *Anomaly
	drift         *Drift
	incident      *Incident
}

func (r *record) code(c *codec.Codec) {
	switch codec.Int(c, &r.kind); r.kind {
	case originRecord:
		codec.Int(c, &r.originID)
		codeTimes(c, &r.originTime)
	case droppedDriftsRecord:
		codec.Int(c, &r.droppedDrifts)
		c.Require(r.droppedDrifts >= 0 && r.droppedDrifts <= math.MaxInt32, "count")
	case anomalyRecord:
		made(&r.anomaly).code(c)
	case driftRecord:
		made(&r.drift).code(c)
	case incidentRecord:
		made(&r.incident).code(c)
	default:
		c.Require(false, "kind of record")
	}
}

// made returns what a pointer points to, which a load must first make.
func made[T any](pointer **T) *T {
	if *pointer == nil {
		*pointer = new(T)
	}
	return *pointer
}

func codeTimes(c *codec.Codec, times ...*int64) {
	for _, time := range times {
		codec.Int(c, time)
		c.Require(-timeseries.MaxTime-slot <= *time && *time <= timeseries.MaxTime, "time")
	}
}

func codeSpan(c *codec.Codec, began, last, ended *int64) {
	codeTimes(c, began, last)
	codec.Int(c, ended)
	c.Require(*began <= *last && *last <= *ended && *ended <= Ongoing, "span")
}

func codeText[T ~string](c *codec.Codec, text *T) {
	bytes := []byte(*text)
	if c.Bytes(&bytes); c.Loading() {
		*text = T(bytes)
	}
}

func (a *Anomaly) code(c *codec.Codec) {
	a.Code(c)
	c.Bool(&a.Counter)
	c.Bool(&a.Member)
	codec.Int(c, &a.Interval)
	codec.Int(c, &a.Samples)
	codeSpan(c, &a.Began, &a.Last, &a.Ended)
	p := &a.Peak
	codeTimes(c, &p.Time)
	c.Float64(&p.Value, &p.Expected, &p.Lower, &p.Upper, &p.Score, &a.Deviation)
	timeseries.CodeReason(&p.Reason, c)
	c.Require(a.Samples > 0 && p.Score >= 1 && timeseries.Finite(p.Score) && a.Interval >= 0 && a.Interval <= math.MaxUint32, "anomaly")
}

func (d *Drift) code(c *codec.Codec) {
	codec.Int(c, &d.ID)
	codeText(c, &d.Labels)
	codeText(c, &d.Stat)
	codeText(c, &d.Group)
	c.Bool(&d.Counter)
	codeTimes(c, &d.Declared)
	c.Require(d.Code(c), "drift")
}

func (in *Incident) code(c *codec.Codec) {
	codeText(c, &in.ID)
	codeText(c, &in.Labels)
	codeSpan(c, &in.Began, &in.Last, &in.Ended)
	codeTimes(c, &in.trigger)
	codec.Slice(c, &in.members, math.MaxInt32)
	codec.Ints(c, in.members)
	codec.Slice(c, &in.Leaders, mostLeaders)
	for i := range in.Leaders {
		in.Leaders[i].code(c)
	}
	codec.Slice(c, &in.Onsets, len(in.members))
	for i := range in.Onsets {
		codeTimes(c, &in.Onsets[i].Time)
		codec.Int(c, &in.Onsets[i].Series)
	}
	c.Require(slices.IsSorted(in.members) && (len(in.members) == 0 || len(in.Leaders) > 0 && len(in.Onsets) > 0), "incident")
}
