package iforest

import "github.com/driftwood-metrics/driftwood/detectors/internal/portable"

const (
	eulerGamma = 0.5772156649015329
	// maxPath is above any leaf's path length, for checking saved state.
	maxPath = 128
)

// usualDepth is the papers' c(n): the mean depth of a failed search in a binary
// tree of n points. It stands in for the part of a tree that was not built.
func usualDepth(n int) float64 {
	if n <= 2 {
		return float64(n - 1)
	}
	return float64(2*(portable.Log(float64(n-1))+eulerGamma)) - 2*float64(n-1)/float64(n)
}

// scratch is the memory that building a tree needs.
type scratch struct {
	usualDepths []float64 // by number of points
	rows, spare []int32
	dimensions  []int32
}

func newScratch(config *Config) scratch {
	s := scratch{
		usualDepths: make([]float64, config.sampleSize()+1),
		rows:        make([]int32, config.Window),
		spare:       make([]int32, config.sampleSize()),
		dimensions:  make([]int32, config.Dimensions),
	}
	for n := 1; n < len(s.usualDepths); n++ {
		s.usualDepths[n] = usualDepth(n)
	}
	return s
}

// plant adds a tree built on a sample of the window.
func (f *Forest) plant() {
	size := min(f.config.Subsample, f.points.Len())
	sample := f.random.Sample(f.scratch.rows, f.points.Len(), size)
	root := f.trees.Plant()
	if size == 1 {
		f.trees.Leaf(root, 1) // a lone point is neither more nor less isolated than usual
		return
	}
	for i := range f.scratch.dimensions {
		f.scratch.dimensions[i] = int32(i)
	}
	tree := builder{f, f.config.depthLimit(size), f.scratch.usualDepths[size]}
	tree.grow(root, 0, sample, len(f.scratch.dimensions))
}

type builder struct {
	*Forest
	depthLimit int
	usualPath  float64
}

// grow makes a node of rows. Only the first candidates of scratch.dimensions can
// vary among them: one that is found constant is moved behind those, so that no
// node below tries it again.
func (b *builder) grow(node, depth int, rows []int32, candidates int) {
	dimensions := b.scratch.dimensions
	for depth < b.depthLimit && len(rows) > b.config.LeafSamples && candidates > 0 {
		drawn := b.random.Below(candidates)
		dimension := int(dimensions[drawn])
		low, high := b.points.Range(rows, dimension)
		if low == high {
			candidates--
			dimensions[drawn], dimensions[candidates] = dimensions[candidates], dimensions[drawn]
			continue
		}
		cut := b.random.Cut(low, high)
		below, rest := b.points.Partition(rows, b.scratch.spare, dimension, cut)
		left, right := b.trees.Split(node, dimension, cut)
		b.grow(left, depth+1, below, candidates)
		b.grow(right, depth+1, rest, candidates)
		return
	}
	b.trees.Leaf(node, (float64(depth)+b.scratch.usualDepths[len(rows)])/b.usualPath)
}
