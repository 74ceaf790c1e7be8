package scorer

import "math"

const (
	// A young model has seen little of the day. Its fences start wider by
	// youthCaution, and half of that is gone after youthHours.
	youthCaution = 1.0
	youthHours   = 1.0
	// A young series that creeps, or moves in rare steps, has not shown how far it
	// may go. It is first allowed this share of its level.
	youthShare = 1.0
	// A series is noisy, and does not creep, if its steps are this large beside its deviation.
	noisyRatio = 0.7
	// A series that has always been positive has collapsed below this share of its lowest.
	collapseShare = 0.25
	// That holds once it is collapseHours old, if its lowest is this share of its
	// level, and this many noises, above 0.
	clearOfZero   = 0.1
	zeroNoises    = 2.0
	collapseHours = 3.0
)

// placeFences sets how far out every fence stands for this sample.
func (n *normal) placeFences(s *Settings, m *moment, resolution float64) {
	// A float32 slot mean is good to about a ten-millionth of the range.
	const rounding = 1e-6
	value, jumps := &n.fences[valueView], &n.fences[jumpView]
	youth := 1 / (1 + n.clock.age/(youthHours*hour))
	m.noise = math.Sqrt(n.means.variance)
	m.floor = max(s.floorAt(n.level()), resolution, rounding*larger(value.peak, -value.trough), tiniest)
	m.youthCaution = 1 + youthCaution*youth
	m.caution = m.youthCaution / s.Sensitivity
	m.levelFloor = m.floor
	if s.zeroMatters() && !n.noisy() {
		m.levelFloor = larger(m.floor, youthShare*youth*youth*larger(abs(n.level()), value.high-value.low))
	}

	for i := range viewCount {
		t := &traits[i]
		reach := larger(t.caution*n.fences[i].reach(), t.noises*m.noise)
		if t.span > 1 {
			// What one usual spike does to a mean is usual too.
			reach = larger(reach, (jumps.high-jumps.low)/t.span)
		}
		if t.sided {
			m.reaches[i] = larger(m.caution*reach, m.levelFloor)
		} else {
			m.reaches[i] = larger(m.caution*reach, m.floor)
		}
	}
	if n.incident.open() {
		// The line is no longer being corrected, and its slope may have ended.
		m.reaches[trendView] += abs(n.trend.slope) * n.incident.seconds
	}

	m.collapse = m.reaches[valueView]
	if lowest := n.origin + n.lowest; s.zeroMatters() && lowest > max(clearOfZero*n.level(), zeroNoises*m.noise) && n.clock.age >= collapseHours*hour {
		m.collapse = clamp((n.level()-collapseShare*lowest)/s.Sensitivity, m.levelFloor, m.collapse)
	}
}

func (n *normal) noisy() bool {
	return n.moves > n.samples/2 && n.fences[swingView].centre > noisyRatio*n.fences[valueView].deviation
}
