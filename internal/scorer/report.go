package scorer

import "math"

// The band leaves a steadier view only for one this much narrower.
const clearlyNarrower = 0.7

// report fills in a reading from a verdict.
func (n *normal) report(s *Settings, m *moment, v verdict, r *Reading) {
	r.Scored, r.Score, r.Reason = true, scoreOf(v.watched), v.reason

	// The band is that of the view which predicts the value most closely.
	centre := n.fences[valueView].centre
	expected, reach := centre, m.reaches[valueView]
	for _, other := range [...]view{seasonView, trendView} {
		if m.speaking[other] && m.reaches[other] < clearlyNarrower*reach {
			expected, reach = m.x-m.seen[other]+n.fences[other].centre, m.reaches[other]
		}
	}
	m.expected = expected
	r.Expected = n.origin + expected + m.excused
	if m.fromFormer < 1 {
		r.Expected, reach = n.origin+n.former.at(m), n.former.reach
	}
	r.Lower, r.Upper = r.Expected-reach, r.Expected+reach
	if collapsed := n.origin + centre - m.collapse; collapsed < r.Expected {
		r.Lower = max(r.Lower, collapsed)
	}
	r.fitBand(s.Direction, v.watched)

	r.Point = [PointDimensions]float64{
		compress((m.x - expected) / reach),
		compress(m.seen[jumpView] / m.reaches[jumpView]),
		compress((m.seen[shortMeanView] - expected) / reach),
	}
}

// fitBand moves the edge on the value's side, if need be, so that the value is
// outside the band exactly when it is a fence or more out. After a run of high
// values, say, the next need not be as high to alert.
func (r *Reading) fitBand(direction Direction, fences float64) {
	offset := r.Value - r.Expected
	edge, outwards := &r.Lower, math.Inf(-1)
	if offset > 0 {
		edge, outwards = &r.Upper, math.Inf(1)
	}
	outside := r.Value < r.Lower || r.Value > r.Upper
	switch {
	case fences >= 1 && !outside && offset != 0:
		if *edge = r.Expected + offset/fences; (r.Value-*edge)*offset <= 0 {
			*edge = math.Nextafter(r.Value, -outwards)
		}
	case fences < 1 && outside && direction.watches(offset > 0):
		*edge = math.Nextafter(r.Value, outwards)
	}
}

// compress is scoreOf with a sign.
func compress(fences float64) float64 { return math.Copysign(scoreOf(abs(fences)), fences) }
