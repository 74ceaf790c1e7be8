package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// MaxMembers is the most series that a group scores together.
const MaxMembers = 64

// Group scores related series together. It is as anomalous as its most
// anomalous member, or as a member that has parted from the one it usually moves
// with. The zero value is ready for use.
type Group struct {
	bonds  bonds
	parted streak
	millis int64
}

// Observe scores one round. members holds each slot's reading, which is the
// zero Reading for a member that is missing. It sets each slot's share of the
// score in shares, and returns the leading member's reading with the group's score.
func (g *Group) Observe(s *Settings, millis int64, members []Reading, shares []float64) Reading {
	var room [MaxMembers]float64
	partings := room[:len(members)]
	furthest := g.bonds.measure(s, members, partings)
	elapsed := secondsBetween(g.millis, millis)
	g.millis = millis
	g.parted.update(furthest >= 1, millis, elapsed)

	var lead Reading
	var drift Drift
	total := 0.0
	for i, r := range members {
		if parting := scoreOf(partings[i]); r.Scored && parting > r.Score {
			r.Score, r.Reason = parting, PartedFromGroup
		}
		if r.Scored && (!lead.Scored || r.Score > lead.Score) {
			lead = r
		}
		if drift.Change == NoChange {
			drift = r.Drift
		}
		// The fourth power keeps many calm members from outweighing one that alerts.
		shares[i] = r.Score * r.Score * r.Score * r.Score
		total += shares[i]
	}
	for i := range members {
		shares[i] /= max(total, tiniest)
	}

	switch {
	case drift.Change != NoChange || g.parted.lasting(s.AdaptAfter):
		if drift.Change == NoChange && s.Drift != DriftNone {
			drift = Drift{Change: Level, Began: g.parted.began, Shift: g.bonds.widestGap(partings)}
		}
		g.bonds.relearn(members, partings)
		g.parted = streak{}
	case !g.parted.open():
		g.bonds.learn(members, elapsed)
	}
	lead.Drift = drift
	return lead
}

// Vacate forgets a slot's member, so that another can take its place.
func (g *Group) Vacate(slot int) { g.bonds.forget(slot) }

// Code saves or loads the group.
func (g *Group) Code(c *codec.Codec) {
	g.bonds.code(c)
	g.parted.code(c)
	codec.Int(c, &g.millis)
}
