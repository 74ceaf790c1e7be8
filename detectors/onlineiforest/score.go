package onlineiforest

import "github.com/driftwood-metrics/driftwood/detectors/internal/portable"

// depthSum adds up the results of algorithm 4, k + log4(h/η), over trees. It
// multiplies the ratios, so that a score takes one logarithm and not one a tree.
type depthSum struct {
	twice  int     // twice the whole part, so in powers of 2
	ratios float64 // the product of the ratios that are not yet in twice
}

func newDepthSum() depthSum { return depthSum{ratios: 1} }

// add takes in the leaves of a grove's first trees.
func (d *depthSum) add(g grove, at *leaves, trees int, leafSamples int32) {
	depth, heights, floor := int32(0), 1.0, 1.0
	for lane := range min(trees, lanes) {
		depth += at.depth[lane]
		heights *= float64(max(g[at.slot[lane]].count[lane], leafSamples))
		floor *= float64(leafSamples)
	}
	d.twice += 2 * int(depth)
	// A grove multiplies it by less than 2^256.
	if d.ratios *= heights / floor; d.ratios > 0x1p512 {
		d.ratios *= 0x1p-512
		d.twice += 512
	}
}

// score is the paper's equation 1.
func (f *Forest) score(d *depthSum) float64 {
	if !f.Ready() {
		return 0
	}
	return portable.Exp2(-(float64(d.twice) + portable.Log2(d.ratios)) / f.usualDepths)
}
