package timeseries

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// CodeReading saves or loads a reading.
func CodeReading(r *scorer.Reading, c *codec.Codec) {
	c.Bool(&r.Scored)
	c.Float64(&r.Value, &r.Score, &r.Expected, &r.Lower, &r.Upper)
	c.Float64s(r.Point[:])
	CodeReason(&r.Reason, c)
	r.Drift.Code(c)
}

// CodeReason saves or loads a reason.
func CodeReason(r *scorer.Reason, c *codec.Codec) {
	codec.Int(c, r)
	c.Require(r.Known(), "reason")
}
