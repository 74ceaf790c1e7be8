package onlineiforest

// smallSlots is the size of a grove three levels deep, which the paper's settings
// give. It has kernels of its own, with the loops over levels written out.
const smallSlots = 8

type smallGrove [smallSlots]slot

// The masks on indices change nothing but spare their bounds checks.

func (g *smallGrove) locate(point []float32, at *leaves) {
	for lane := range lanes {
		leaf := 4 * g[4].turn(point, lane)
		middle := &g[leaf&4|2]
		leaf += 2 * middle.turn(point, lane)
		low := &g[leaf&6|1]
		at.slot[lane] = leaf + low.turn(point, lane)
		at.depth[lane] = g[4].isCut(lane) + middle.isCut(lane) + low.isCut(lane)
	}
}

func (g *smallGrove) forget(point []float32, s *shape) (thin laneSet) {
	for lane := range lanes {
		leaf := 4 * g[4].turn(point, lane)
		middle := &g[leaf&4|2]
		leaf += 2 * middle.turn(point, lane)
		low := &g[leaf&6|1]
		g[leaf&6|low.turn(point, lane)&1].count[lane]--

		lowHeight := g[leaf&6].count[lane] + low.count[lane]
		middleHeight := lowHeight + g[leaf&6^2].count[lane] + g[leaf&6^3].count[lane]
		if low.isCut(lane)&bit(lowHeight < s.splitHeight(2))|middle.isCut(lane)&bit(middleHeight < s.splitHeight(1)) != 0 {
			thin |= 1 << lane
		}
	}
	return thin
}
