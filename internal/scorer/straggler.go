package scorer

const (
	// A member's distance is averaged over so many minutes, and at least so many samples.
	stragglerMinutes = 10.0
	stragglerSamples = 8.0
	// It is taken at no more than this many times the line, so that no blip can reach it.
	stragglerClip = 3.5
	// The line is this many times what the group's worst mean reaches on one day in five: for distances
	// from the members' own forecasts, and from their partners. On real servers partners often part.
	outlierMargin = 2.5
	apartMargin   = 8.0
)

// straggler finds one member that stays further out than any does on an ordinary day.
type straggler struct {
	means []float64
	daily peaks
}

// observe takes each member's distance in its own thresholds, and returns the worst in the group's.
func (g *straggler) observe(s *Settings, t *tick, members []Reading, distances []float64, margin float64) (worst float64) {
	limit := larger(margin*g.daily.high.float()/s.Sensitivity, 1)
	// A small group has few blips to ignore, and need not wait so long.
	wait := smaller(float64(len(distances))/crowd, 1)
	gain := t.gain(memory{wait * stragglerMinutes * minute, wait * stragglerSamples})
	for i, distance := range distances {
		if !members[i].Scored {
			// It may only be sampled less often than the others.
			continue
		}
		g.means[i] += gain * (smaller(distance, stragglerClip*limit) - g.means[i])
		// A mean must not outlast its trouble.
		worst = larger(worst, smaller(g.means[i], distance))
	}
	g.daily.note(float32(worst))
	return worst / limit
}
