package scorer

import "github.com/driftwood-metrics/driftwood/detectors/codec"

// mute keeps trouble that has been taken as normal from alerting again, until
// the series comes back or a drift is declared. A further jump still alerts.
type mute struct {
	on   bool
	side side
	// away is the series' recent distance from its long-term forecast.
	away float64
}

// ends takes a stretch's distance from the long-term forecast, and reports whether the series is back.
func (m *mute) ends(t *tick, distance float64, p *plan, test *levelTest) bool {
	m.away += t.gain(memory{24 * minute, 4}) * (distance - m.away)
	m.on = m.side.sign()*p.outlook.doubt.excess(m.away) > float64(p.limit[meanFromSeason][m.side])/3 || test.suspects() && test.side == m.side
	return !m.on
}

func (m *mute) code(c *codec.Codec) {
	c.Bool(&m.on)
	codec.Int(c, &m.side)
	c.Float64(&m.away)
	c.Require(m.side <= below, "side")
}
