package engine

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
)

// Status counts what the engine holds, without visiting it.
func (e *Engine) Status() Status {
	rules := e.rules.Load()
	count := func(state State) int { return int(max(0, e.room.states[state].Load())) }
	s := Status{
		Warming: count(Warming), Normal: count(Normal), Anomalous: count(Anomalous), Stale: count(Stale),
		Held: int(e.room.held.Load()), MaxSeries: rules.MaxSeries,
		Bytes: e.room.bytes.Load(), MaxBytes: rules.memoryLimit(),
		Full: e.runningTime() < time.Duration(e.room.fullUntil.Load()),
	}
	s.Series = s.Warming + s.Normal + s.Anomalous + s.Stale
	return s
}

var outputNames = [...]string{ScoreName, ExpectedName, LowerName, UpperName, DriftTimestampName, DriftShiftName, ContributionName}

// Latest yields the outputs of each latest result, all of one name together. It
// leaves out what is stale or quiet, and holds no lock while it yields.
func (e *Engine) Latest() iter.Seq[Timed] {
	return func(yield func(Timed) bool) {
		// The first pass, for scores, also finds which other passes are needed.
		needed := [len(outputNames)]bool{true}
		var r Result
		for pass, name := range outputNames {
			if !needed[pass] {
				continue
			}
			now := e.runningTime()
			for s := range e.table.All() {
				if !e.latestResult(s, now, &r) {
					continue
				}
				for out := range r.Outputs() {
					if out.Name != name {
						needed[slices.Index(outputNames[:], out.Name)] = true
					} else if !yield(Timed{out, r.Time}) {
						return
					}
				}
			}
		}
	}
}

func (e *Engine) latestResult(s *entry, now time.Duration, r *Result) (ok bool) {
	e.visit(s, func() {
		p := &s.latest
		if ok = s.published && s.memberOf == nil && !s.quiet(now) && !math.IsNaN(p.Score); !ok {
			return
		}
		*r = Result{Time: p.Time, members: r.members[:0]}
		r.Score, r.Expected, r.Lower, r.Upper = p.Score, p.Expected, p.Lower, p.Upper
		s.describe(r)
		if s.group != nil {
			r.members = append(r.members, s.group.latest...)
		}
	})
	return ok
}

// ranked is a match of a search.
type ranked struct {
	*entry
	urgency float64
}

func compareRanked(a, b ranked) int {
	if a.urgency != b.urgency {
		return cmp.Compare(b.urgency, a.urgency)
	}
	return strings.Compare(a.key, b.key)
}

// urgency puts the scored first, by score, then those in warm-up, then the stale.
func (s *entry) urgency(now time.Duration) float64 {
	switch {
	case s.quiet(now):
		return -2
	case math.IsNaN(s.latest.Score):
		return -1
	}
	return s.latest.Score
}

// Search returns the most anomalous of the series and groups that match, and the
// number that do. Its error is the context's, or the fault in the selector.
func (e *Engine) Search(ctx context.Context, q Query) (found []Summary, total int, err error) {
	sel, err := parseSelector(q.Selector)
	if err != nil {
		return nil, 0, err
	}
	words, limit, now := strings.Fields(strings.ToLower(q.Words)), max(0, q.Limit), e.runningTime()
	var best []ranked
	var last *ranked
	trim := func() {
		if slices.SortFunc(best, compareRanked); len(best) > limit {
			last, best = new(best[limit]), best[:limit]
		}
	}
	var text []byte
	for s := range e.table.All() {
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		if s.role.isHistogram() || !s.selectedBy(sel) || !s.mentions(words, &text) {
			continue
		}
		match := ranked{entry: s}
		if !e.visit(s, func() { match.urgency = s.urgency(now) }) {
			continue
		}
		if total++; last == nil || compareRanked(match, *last) < 0 {
			if best = append(best, match); len(best)/2 > limit {
				trim()
			}
		}
	}
	trim()
	for _, s := range best {
		e.visit(s.entry, func() { found = append(found, s.summary(now)) })
	}
	return found, total, nil
}

func (s *entry) selectedBy(sel selector) bool {
	if len(sel) == 0 {
		return true
	}
	name := s.labels().Name()
	if s.role == groupRole {
		name = s.tag()
	}
	for i, m := range sel {
		// A label that only the results have is looked for there.
		labels := s.labels()
		if labels.Get(m.Name) == "" {
			labels = s.output
		}
		if !sel[i:i+1].matches(name, labels) {
			return false
		}
	}
	return true
}

// mentions reports whether each of the lower-case words is in the entry's labels.
func (s *entry) mentions(words []string, text *[]byte) bool {
	if len(words) == 0 {
		return true
	}
	*text = append((*text)[:0], s.output.Tenant()...)
	for name, value := range s.output.All() {
		if *text = append(*text, ' '); name != metricLabel {
			*text = append(append(*text, name...), '=')
		}
		*text = append(*text, value...)
	}
	lower := strings.ToLower(string(borrow(*text)))
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(lower, word) })
}

func (s *entry) summary(now time.Duration) Summary {
	sum := Summary{
		Identity: s.identity(), State: s.state, Time: s.pace.Last(), Counter: s.isCounter(),
		Latest: s.latest, Interval: s.interval(),
	}
	if s.quiet(now) {
		sum.State = Stale
	}
	if sum.Time == rounds.Never {
		sum.Time = 0
	}
	if s.group == nil {
		sum.Samples = s.model.Samples()
	} else {
		sum.Samples = s.group.closed
	}
	for p := range s.trail.Latest(shortTrail) {
		if s.group != nil {
			p.Value = p.Score
		}
		if isFinite(p.Value) {
			sum.Trend = append(sum.Trend, p.Value)
		}
	}
	return sum
}

func (e *Engine) findID(id uint64) *entry {
	return e.table.Get(id, func(s *entry) bool { return s.id == id && !s.role.isHistogram() })
}

// Detail describes the series or group that has this ID, if there is one.
func (e *Engine) Detail(id uint64) (d Detail, ok bool) {
	s := e.findID(id)
	ok = e.visit(s, func() {
		d = Detail{
			Summary: s.summary(e.runningTime()), Rule: s.rule.name, Detector: s.rule.detectorName,
			Output: s.output, Bands: s.rule.bands, Drifts: e.driftsOf(s),
		}
		if s.memberOf != nil {
			d.MemberOf, d.Output = s.memberOf.id, s.outputLabels(s.rule.name, "")
		}
		if s.group == nil {
			return
		}
		for slot := range s.group.rounds.Members {
			if m := &s.group.rounds.Members[slot].Info; !s.group.rounds.Departed(slot) {
				d.Members = append(d.Members, Member{m.identity(), m.share})
			}
		}
	})
	slices.SortStableFunc(d.Members, func(a, b Member) int { return cmp.Compare(b.Share, a.Share) })
	return d, ok
}

// History returns the points that are kept of a series or group, oldest first.
// From then on more of its points are kept.
func (e *Engine) History(id uint64) (points []Point, ok bool) {
	s := e.findID(id)
	ok = e.visit(s, func() {
		e.lendChart(s, lookedAt, e.runningTime())
		points = slices.Collect(s.trail.Latest(longTrail))
	})
	return points, ok
}
