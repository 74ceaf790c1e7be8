package scorer

// Probe is the working of one scored sample, for the fit of the margin function.
// It is good only during the call that it is passed to.
type Probe struct {
	// Sizes holds each residual as a number to compare with its tail's threshold.
	// It is 0 for one that no threshold could make alert.
	Sizes [Tails]float32
	// Distances are what an alert raised by each tail would follow, in mean deviations towards its side.
	Distances [Tails]float32

	thresholds *thresholds
	context    seriesContext
}

// Evidence returns what a tail's threshold is worked out from.
func (p *Probe) Evidence(tail int) Evidence {
	return p.thresholds.evidence(residual(tail/2), side(tail%2), p.context)
}

func (m *model) probe(s *Settings, res *residuals) {
	p := Probe{thresholds: &m.thresholds, context: m.context(s)}
	for r := range residualCount {
		side := sideOf(res.value[r])
		size := float32(abs(res.value[r])) - m.plan.excuse[r][side]
		if scaled := size / m.plan.widthOf(r); size >= m.plan.floorOf(r) && scaled > m.thresholds.of[r].sides[side].daily.typical.float32() {
			p.Sizes[2*r+residual(side)] = scaled
		}
		distance := float32(res.input[max(r, fromMinutes)] / m.deviation(max(source[r], fromMinutes)))
		p.Distances[2*r], p.Distances[2*r+1] = distance, -distance
	}
	s.Probe(p)
}
