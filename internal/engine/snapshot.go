package engine

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/engine/records"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// formatVersion rises with any change to what is saved, the models' and detectors'
// own parts included, so that an older program refuses the file whole.
const formatVersion = 1

// ErrNewerFormat is Restore's error for state that a later version saved.
var ErrNewerFormat = records.ErrNewer

// Damage is Restore's error for state that could be read only in part.
type Damage = records.Damage

// Save writes every model. It locks one entry at a time, and none while it writes,
// so each is saved as of its own moment.
func (e *Engine) Save(out io.Writer) error {
	w := records.NewWriter(out, formatVersion)
	var (
		record []byte
		head   recordHead
		now    = e.runningTime()
	)
	codeHead := head.code
	for _, plugin := range e.opts.Plugins {
		plugin.Checkpoint()
	}
	for s := range e.table.All() {
		var err error
		if !e.visit(s, func() {
			head = recordHead{naming: s.naming, origin: s.origin(), fingerprint: s.fingerprint(s.rule), idle: max(0, now-s.seen), cold: s.live != nil}
			head.detector, err = s.detector.copy()
			record = codec.Save(record[:0], s.code)
		}) {
			continue
		}
		if err != nil {
			return fmt.Errorf("saving the detector of %s: %w", excerpt(s.labels()), err)
		}
		head.detector.fetch()
		bodyBytes := uint32(len(record))
		record = binary.LittleEndian.AppendUint32(codec.Save(record, codeHead), bodyBytes)
		if err := w.Write(record); err != nil {
			return err
		}
	}
	return w.Close()
}

// Restore adds the saved models that today's rules can use. It keeps what it could
// read, whatever the error: ErrNewerFormat, a *Damage, or that of in.
func (e *Engine) Restore(in io.Reader) error {
	var restored, changed, refused int
	err := records.Read(in, formatVersion, func(record []byte) error {
		err := e.restore(record)
		switch {
		case err == nil:
			restored++
		case errors.Is(err, errRuleChanged):
			changed++
			e.metrics.removed[ruleChanged].Inc()
		case errors.Is(err, errNoRoom):
			refused++
			e.metrics.removed[evicted].Inc()
		default:
			return err
		}
		return nil
	})
	if restored+changed+refused > 0 {
		e.opts.Logger.Info("restored the models", "series", restored, "reset_by_rules", changed, "over_the_limits", refused)
	}
	return err
}

var (
	errRuleChanged = errors.New("the rule has changed")
	errNoRoom      = errors.New("there is no room")
)

func (e *Engine) restore(record []byte) error {
	end := len(record) - 4
	if end < 0 || int64(binary.LittleEndian.Uint32(record[end:])) > int64(end) {
		return errors.New("a record is cut short")
	}
	body := record[:binary.LittleEndian.Uint32(record[end:])]
	var head recordHead
	if err := codec.Load(record[len(body):end], head.code); err != nil {
		return err
	}
	rules := e.rules.Load()
	r := rules.ruleFor(&head.naming, head.origin)
	if r == nil || head.naming.fingerprint(r) != head.fingerprint {
		return errRuleChanged
	}
	s := newEntry(head.naming, r)
	if err := codec.Load(body, s.code); err != nil {
		return err
	}
	s.seen, s.bytes = e.runningTime()-head.idle, e.estimate(&s.naming, r)
	if _, ok := e.reserve(rules, s.bytes); !ok {
		return errNoRoom
	}
	if s.isSeries() {
		head.detector.width = scorer.PointDimensions
	}
	if s.wantsDetector(r) && head.detector.width > 0 {
		var err error
		if s.detector, err = r.detector.reopen(&head.detector); err != nil {
			e.release(s)
			return err
		}
	}
	e.insert(s, head.cold)
	return nil
}

// recordHead is what must be read before an entry can be made to read its own
// fields. It is known last, so a record is those fields, the head, and their length.
type recordHead struct {
	naming      naming
	origin      partKind
	fingerprint uint64
	idle        time.Duration
	// cold is set if the series was still waiting for its history.
	cold     bool
	detector detectorCopy
}

func (h *recordHead) code(c *codec.Codec) {
	h.naming.code(c)
	codec.Int(c, &h.origin)
	codec.Int(c, &h.fingerprint)
	codec.Int(c, &h.idle)
	c.Bool(&h.cold)
	if codec.Int(c, &h.detector.width); h.detector.width != 0 {
		h.detector.calibrator.Code(c)
		c.Bytes(&h.detector.state)
	}
	c.Require(h.origin <= nativePart && h.idle >= 0 && h.detector.width >= 0 && h.detector.width <= scorer.MaxMembers, "record")
}

func (n *naming) code(c *codec.Codec) {
	var labels, tag []byte
	if !c.Loading() {
		labels, tag = []byte(n.labels()), []byte(n.tag())
	}
	codec.Int(c, &n.role)
	c.Bytes(&labels)
	c.Bytes(&tag)
	if !c.Loading() || !c.Require(n.role < roleCount, "role") {
		return
	}
	if n.role == plainRole {
		*n = plainNaming(labelset.Set(labels))
	} else {
		*n = derivedNaming(&labels, n.role, string(tag))
	}
}

func (s *entry) code(c *codec.Codec) {
	c.Bool(&s.published)
	codec.Int(c, &s.state)
	codec.Int(c, &s.hint)
	codec.Int(c, &s.source)
	s.pace.Code(c)
	p := &s.latest
	codec.Int(c, &p.Time)
	c.Float64(&s.raw, &p.Value, &p.Expected, &p.Lower, &p.Upper, &p.Score)
	codeReason(&p.Reason, c)
	c.Require(s.state < stateCount && s.hint <= scorer.KindCounter, "series")
	s.codeHeldDrift(c)
	switch {
	case s.model != nil:
		s.model.Code(c, s.settings)
	case s.group != nil:
		s.group.code(c, s.tag())
	default:
		s.histogram.code(c)
	}
}

func (g *group) code(c *codec.Codec, name string) {
	codec.Int(c, &g.closed)
	c.Bool(&g.started)
	g.model.Code(c)
	g.rounds.Code(c, scorer.MaxMembers, func(m *member, c *codec.Codec) {
		m.code(c)
		c.Float64(&m.share)
		c.Bool(&m.listed)
		if c.Require(m.isSeries(), "member") && c.Loading() {
			m.output = m.outputLabels(name, "")
		}
	}, codeReading)
}

func (f *family) code(c *codec.Codec) {
	c.Bool(&f.crowded)
	f.before.Code(c)
	f.rounds.Code(c, maxParts, func(name *partName, c *codec.Codec) {
		codec.Int(c, &name.kind)
		c.Float64(&name.le)
		text := []byte(name.leText)
		if c.Bytes(&text); c.Loading() {
			name.leText = string(text)
		}
		c.Require(name.kind > noPart && name.kind < nativePart && !math.IsNaN(name.le), "part of a histogram")
	}, func(v *float64, c *codec.Codec) { c.Float64(v) })
}

func codeReading(r *scorer.Reading, c *codec.Codec) {
	c.Bool(&r.Scored)
	c.Float64(&r.Value, &r.Score, &r.Expected, &r.Lower, &r.Upper)
	c.Float64s(r.Point[:])
	codeReason(&r.Reason, c)
	codeDrift(&r.Drift, c)
}

func codeReason(r *scorer.Reason, c *codec.Codec) {
	codec.Int(c, r)
	c.Require(*r <= scorer.RareToDetector, "reason")
}

// codeDrift reports whether there is a drift, and the pass is still sound.
func codeDrift(d *scorer.Drift, c *codec.Codec) bool {
	if codec.Int(c, &d.Change); d.Change == scorer.NoChange {
		return false
	}
	codec.Int(c, &d.Began)
	c.Float64(&d.Shift)
	return c.Require(d.Change <= scorer.Spread, "drift")
}

func (s *entry) codeHeldDrift(c *codec.Codec) {
	var d heldDrift
	if s.drift != nil {
		d = *s.drift
	}
	if !codeDrift(&d.Drift, c) {
		return
	}
	if codec.Int(c, &d.declared); c.Loading() {
		s.drift = &heldDrift{d.Drift, d.declared, s.outputLabels("", d.Change.String())}
	}
}
