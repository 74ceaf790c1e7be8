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
	CodeDrift(&r.Drift, c)
}

// CodeReason saves or loads a reason.
func CodeReason(r *scorer.Reason, c *codec.Codec) {
	codec.Int(c, r)
	c.Require(r.Known(), "reason")
}

// CodeDrift saves or loads a drift. It reports whether there is one, and the pass is still sound.
func CodeDrift(d *scorer.Drift, c *codec.Codec) bool {
	if codec.Int(c, &d.Change); d.Change == scorer.NoChange {
		return false
	}
	codec.Int(c, &d.Began)
	c.Float64(&d.Shift)
	return c.Require(d.Change <= scorer.Trend, "drift")
}
