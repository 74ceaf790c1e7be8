package engine

import (
	"slices"
	"strings"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// group scores its members' readings together, a round at a time. A member's
// place in rounds.Members is its slot in the model.
type group struct {
	rounds rounds.Assembler[member, scorer.Reading]
	model  scorer.Group
	// closed counts the rounds, and started is set once the model has seen one.
	closed  int
	started bool
	// latest is for the latest result.
	latest []contribution
}

type member struct {
	naming
	// output are the labels of its contribution.
	output labelset.Set
	share  float64
	// listed is set if the latest result had its contribution.
	listed bool
}

// report is a member's reading on its way to the group.
type report struct {
	group, member *naming
	rule          *rule
	time          int64
	stale         bool
	reading       scorer.Reading
}

func groupNaming(member labelset.Set, r *rule) *naming {
	key := appendFiltered(nil, member, func(name, _ string) bool { return slices.Contains(r.groupBy, name) })
	return new(derivedNaming(&key, groupRole, r.name))
}

func (b *batch) assembleGroups() {
	b.inTimeOrder(len(b.reports),
		func(i int) int64 { return b.reports[i].time },
		func(i int) (touched *entry) {
			r := &b.reports[i]
			start := r.rule
			if r.stale {
				start = nil
			}
			b.withEntry(*r.group, start, func(s *entry) {
				touched = s
				b.deliver(s, r)
			})
			return touched
		},
		func(s *entry) { b.closeGroupRounds(s, false) })
}

func (b *batch) deliver(s *entry, r *report) {
	g := s.group
	slot := g.slotOf(r.member)
	if slot < 0 && r.stale {
		return
	}
	if slot < 0 {
		if len(g.rounds.Members) == scorer.MaxMembers && g.rounds.Desert(r.time) {
			b.closeGroupRounds(s, true)
		}
		if slot = g.admit(r.member, s.tag()); slot < 0 {
			b.refuse(groupFull, r.member.labels())
			return
		}
	}
	s.seen = b.now
	switch {
	case r.time <= g.rounds.Members[slot].Last():
		b.tally.dropped[late]++
	case !r.stale:
		if !g.rounds.Push(slot, r.time, r.reading) {
			b.tally.dropped[late]++
		}
	case g.rounds.Leave(slot, r.time):
		b.closeGroupRounds(s, true)
		g.withdraw(s.rule.bands)
		s.pace.Skip(max(r.time, s.pace.Last()+1))
		b.conclude(s, &Result{Sample: -1, Time: s.pace.Last(), Stale: true})
	}
}

func (g *group) slotOf(n *naming) int {
	for slot := range g.rounds.Members {
		if m := &g.rounds.Members[slot].Info; m.id == n.id && m.key == n.key {
			return slot
		}
	}
	return -1
}

// admit returns a new member's slot, or -1 if the group is full.
func (g *group) admit(n *naming, groupName string) int {
	members := &g.rounds.Members
	slot := 0
	for slot < len(*members) && !g.rounds.Departed(slot) {
		slot++
	}
	if slot == scorer.MaxMembers {
		return -1
	}
	newcomer := rounds.Member[member, scorer.Reading]{Info: member{naming: *n, output: n.outputLabels(groupName, "")}}
	if slot < len(*members) {
		g.model.Vacate(slot)
		(*members)[slot] = newcomer
		return slot
	}
	if !g.started {
		// Slots are in order of key, so that scores do not depend on who came first.
		slot, _ = slices.BinarySearchFunc(*members, n.key, func(m rounds.Member[member, scorer.Reading], key string) int {
			return strings.Compare(m.Info.key, key)
		})
	}
	*members = slices.Insert(*members, slot, newcomer)
	return slot
}

func (b *batch) closeGroupRounds(s *entry, force bool) {
	for {
		time, ok := s.group.rounds.Next(force)
		if !ok {
			return
		}
		b.scoreRound(s, max(time, s.pace.Last()+1))
	}
}

func (b *batch) scoreRound(s *entry, time int64) {
	g := s.group
	members := g.rounds.Members
	readings, shares := b.readings[:len(members)], b.shares[:len(members)]
	clear(readings)
	clear(shares)
	b.point = b.point[:0]
	anyScored := false
	for slot := range members {
		if m := &members[slot]; m.Present && m.Value.Scored {
			readings[slot], anyScored = m.Value, true
		}
		b.point = append(b.point, readings[slot].Point[0])
	}
	s.pace.Advance(time)
	g.closed++
	if !anyScored {
		return
	}
	g.started = true
	r := Result{Sample: -1, Time: time, Reading: g.model.Observe(s.settings, time, readings, shares)}
	g.shareOut(readings, shares, s.rule.bands)
	if s.wantsDetector(s.rule) && (s.detector == nil || s.detector.width != len(members)) {
		// A detector's points have one length for life, so a larger group needs a new one.
		b.retired = append(b.retired, s.detector)
		var err error
		if s.detector, err = s.rule.detector.open(len(members), nil); err != nil {
			b.detectorFailed(s.rule.detectorName, err)
			b.tally.dropped[detectorError]++
			return
		}
	}
	b.conclude(s, &r)
}

// shareOut sets the contributions to a round's result.
func (g *group) shareOut(readings []scorer.Reading, shares []float64, bands bool) {
	g.latest = g.latest[:0]
	for slot := range readings {
		m, reading := &g.rounds.Members[slot].Info, &readings[slot]
		// A member that goes missing is listed once more, so that its last share does not linger.
		if m.listed = reading.Scored || m.share != 0; m.listed {
			g.latest = append(g.latest, contribution{
				source: m.labels(), labels: m.output, share: shares[slot],
				banded: bands && reading.Scored, expected: reading.Expected, lower: reading.Lower, upper: reading.Upper,
			})
		}
		m.share = shares[slot]
	}
}

// withdraw sets the contributions that go stale with the group.
func (g *group) withdraw(bands bool) {
	g.latest = g.latest[:0]
	for slot := range g.rounds.Members {
		m := &g.rounds.Members[slot].Info
		if m.listed {
			g.latest = append(g.latest, contribution{source: m.labels(), labels: m.output, banded: bands})
		}
		m.listed, m.share = false, 0
	}
}

func (b *batch) conclude(s *entry, r *Result) {
	if s.detector == nil {
		b.publish(s, r, s.group.latest)
	} else {
		b.detect(s, r, s.group.latest)
	}
}
