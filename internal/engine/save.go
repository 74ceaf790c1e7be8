package engine

import (
	"errors"
	"fmt"
	"io"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/combine"
	"github.com/driftwood-metrics/driftwood/internal/detection"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
	"github.com/driftwood-metrics/driftwood/internal/snapshot"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

// Save writes every model. It locks one entry at a time, and none while it writes,
// so each is saved as of its own moment.
func (e *Engine) Save(out io.Writer) error {
	w := snapshot.NewWriter(out, snapshot.Version)
	var (
		bytes []byte
		r     = record{version: snapshot.Version}
		now   = e.runningTime()
	)
	codeHead, codeBody := r.codeHead, r.codeBody
	for _, plugin := range e.opts.Plugins {
		plugin.Checkpoint()
	}
	for s := range e.entries.All() {
		var err error
		if !e.visit(s, func() {
			r.entry = s
			r.head = snapshot.Head{Key: s.Key, Form: s.ruleForm(), Fingerprint: fingerprint(&s.Key, s.rule), Idle: max(0, now-s.seen), Cold: s.cold}
			r.detector, err = s.detector.State()
			bytes = codec.Save(bytes[:0], codeBody)
		}) {
			continue
		}
		if err != nil {
			return fmt.Errorf("saving the detector of %s: %w", excerpt(s.Labels()), err)
		}
		r.detector.Fetch()
		bytes = snapshot.Join(bytes, codeHead)
		if err := w.Write(bytes); err != nil {
			return err
		}
	}
	return w.Close()
}

// Restore adds the saved models that today's rules can use. It keeps what it could
// read, whatever the error: snapshot.ErrNewer, a *snapshot.Damage, or that of in.
func (e *Engine) Restore(in io.Reader) error {
	var restored, changed, refused int
	err := snapshot.Read(in, func(bytes []byte, version int) error {
		err := e.restore(bytes, version)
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

func (e *Engine) restore(bytes []byte, version int) error {
	body, head, err := snapshot.Split(bytes)
	if err != nil {
		return err
	}
	r := record{version: version}
	if err := codec.Load(head, r.codeHead); err != nil {
		return err
	}
	set, key := e.rules.Load().Set, &r.head.Key
	rule := combine.RuleFor(set, key, r.head.Form)
	if rule == nil || fingerprint(key, rule) != r.head.Fingerprint {
		return errRuleChanged
	}
	s := newEntry(key, rule)
	r.entry = s
	if err := codec.Load(body, r.codeBody); err != nil {
		return err
	}
	s.seen, s.bytes = e.runningTime()-r.head.Idle, e.capacity.estimate(key, rule)
	if !s.Combined() {
		s.cold, r.detector.Width = r.head.Cold && e.opts.Backfill != nil, scorer.PointDimensions
	}
	if !e.capacity.readmit(s) {
		return errNoRoom
	}
	if s.Role == timeseries.Stat {
		// Version 1 saved the form a second time, in the replica's place.
		s.form, s.replica = r.head.Form, 0
	}
	if wantsDetector(key, rule) && r.detector.Width > 0 {
		if s.detector, err = rule.Detector.Open(&r.detector); err != nil {
			e.release(s)
			return err
		}
	}
	e.recallWritten(s, r.written)
	e.insert(s)
	return nil
}

// record is one entry as it is saved, in some version of the format.
type record struct {
	version  int
	head     snapshot.Head
	detector detection.State
	entry    *entry
	written  uint8
}

func (r *record) codeHead(c *codec.Codec) {
	r.head.Code(c)
	r.detector.Code(c, r.version)
	c.Require(!r.head.Key.Combined() || combine.KindOf(&r.head.Key) != nil, "role")
}

func (r *record) codeBody(c *codec.Codec) {
	s := r.entry
	r.codeWritten(c)
	codec.Int(c, &s.state)
	codec.Int(c, &s.hint)
	codec.Int(c, &s.replica)
	s.pace.Code(c)
	p := &s.track.Latest
	codec.Int(c, &p.Time)
	c.Float64(&s.raw, &p.Value, &p.Expected, &p.Lower, &p.Upper, &p.Score)
	timeseries.CodeReason(&p.Reason, c)
	c.Require(s.state < stateCount && s.hint <= scorer.KindCounter, "series")
	var d heldDrift
	if s.drift != nil {
		d = *s.drift
	}
	if timeseries.CodeDrift(&d.Drift, c) {
		if codec.Int(c, &d.declared); c.Loading() {
			s.holdDrift(d.Drift, d.declared)
		}
	}
	if s.Combined() {
		s.combined.Code(c, r.version)
	} else {
		s.model.Code(c, s.settings())
	}
}
