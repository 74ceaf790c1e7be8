package scorer

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// team is a group of four: two that rise and fall together, and two that go their own way.
type team struct {
	*feed
	group   Group
	members [4]*Series
	shares  [4]float64
	round   float64
	// lag, in radians, is how far the second member is behind the first.
	lag float64
}

func newTeam(f *feed) *team {
	t := &team{feed: f}
	for i := range t.members {
		t.members[i] = New(&f.settings)
	}
	return t
}

func (t *team) play(rounds int, missing ...int) (all readings) {
	for range rounds {
		t.round++
		t.now = t.now.Add(t.interval)
		wave := func(lag float64) float64 { return 100 + 30*math.Sin(t.round/30-lag) }
		var seen [4]Reading
		for i, level := range []float64{wave(0), 2 * wave(t.lag), 50, 70} {
			if !slices.Contains(missing, i) {
				seen[i] = t.members[i].Observe(&t.settings, t.now.UnixMilli(), t.noisy(level)(), KindUnknown)
			}
		}
		all = append(all, t.group.Observe(&t.settings, t.now.UnixMilli(), seen[:], t.shares[:]))
	}
	return all
}

// part lets the second member fall behind so gently that neither leaves its range.
func (t *team) part() (all readings) {
	for range 60 {
		t.lag += 1.0 / 60
		all = append(all, t.play(1)...)
	}
	return all
}

func TestMembersThatPartLeadTheAlert(t *testing.T) {
	each(t, anyInterval[:2], func(t *testing.T, f *feed) {
		team := newTeam(f)
		assert.Zero(t, team.play(history)[500:].over())
		team.part()
		last := team.play(1)[0]
		for i := 0; last.Score < 1.2 && i < 40; i++ {
			last = team.play(1)[0]
		}
		assert.GreaterOrEqual(t, last.Score, 1.0)
		assert.Equal(t, PartedFromGroup, last.Reason)
		assert.Greater(t, min(team.shares[0], team.shares[1]), 2*max(team.shares[2], team.shares[3]))
		assert.InDelta(t, 1, team.shares[0]+team.shares[1]+team.shares[2]+team.shares[3], 1e-9)
	})
}

func TestALastingPartingBecomesNormal(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		team := newTeam(f)
		team.play(history)
		team.part()
		team.play(history)
		assert.Zero(t, team.play(history).over())
	})
}

func TestAMissingMemberCountsAsNormal(t *testing.T) {
	each(t, usualInterval, func(t *testing.T, f *feed) {
		team := newTeam(f)
		team.play(history)
		assert.Zero(t, team.play(200, 1).over())
		assert.Zero(t, team.shares[1])
		assert.False(t, team.play(1, 0, 1, 2, 3)[0].Scored)
	})
}

func TestAGroupGoesOnAfterALoad(t *testing.T) {
	play := func(reload bool) readings {
		team := newTeam(newFeed(t, false, usualInterval[0], 1))
		team.play(500)
		if reload {
			saved := codec.Save(nil, team.group.Code)
			team.group = Group{}
			require.NoError(t, codec.Load(saved, team.group.Code))
		}
		return team.part()
	}
	assert.Equal(t, play(false), play(true))
}
