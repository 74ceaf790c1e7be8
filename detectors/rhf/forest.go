package rhf

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
	"github.com/driftwood-metrics/driftwood/detectors/internal/random"
	"github.com/driftwood-metrics/driftwood/detectors/internal/state"
	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// Forest is a Random Histogram Forest. It is not safe for concurrent use.
type Forest struct {
	config    Config
	points    window.Table // the reference window, then the current one
	reference int          // the points of the reference window; 0 until there is a model

	allNodes    []node
	sums        []sums // see Config.setsOfSums
	rootWeights weights

	// The points in the trees: masses has 1 for each that counts in the score,
	// and 0 for a repeat of one in seen, which is nil unless Distinct.
	masses    []int32
	totalMass int32
	seen      map[random.Source]bool

	weights     weights
	leafMasses  []int32
	rows, spare []int32
}

// New returns a forest that has seen no point.
func New(config Config) (*Forest, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	dimensions, capacity := config.Dimensions, 2*config.Window
	f := &Forest{
		config:      config,
		points:      window.Table{Dimensions: dimensions, Values: make([]float64, 0, capacity*dimensions)},
		allNodes:    make([]node, config.Trees*config.nodesPerTree()),
		sums:        make([]sums, config.setsOfSums()*dimensions),
		rootWeights: make(weights, dimensions),
		masses:      make([]int32, 0, capacity),
		weights:     make(weights, dimensions),
		leafMasses:  make([]int32, config.Trees),
		rows:        make([]int32, capacity),
		spare:       make([]int32, capacity),
	}
	if config.Distinct {
		f.seen = map[random.Source]bool{}
	}
	for id := range config.Trees {
		t := f.tree(id)
		for index := root; !t.atBottom(index); index++ {
			t.nodes[index].fraction, _ = t.draws(index)
		}
	}
	return f, nil
}

// Score learns point and returns its score, or 0 until the first window is
// complete. A point of the wrong length, or one that is not finite, is an error
// and changes nothing.
func (f *Forest) Score(point []float64) (float64, error) {
	if err := window.Check(point, f.points.Dimensions); err != nil {
		return 0, err
	}
	f.points.Values = append(f.points.Values, point...)
	point = f.points.Row(f.points.Len() - 1)
	window.Clamp(point, point, maxValue)

	score, inserts := 0.0, f.Ready() && f.config.Incremental
	if inserts {
		score = f.insert(point)
	}
	switch complete := f.missing() == 0; {
	case complete && inserts:
		f.rebuild()
	case complete:
		f.rebuild()
		score = f.assess(f.points.Row(f.reference-1), 0)
	case f.Ready() && !inserts:
		score = f.assess(point, f.massOfNew(point))
	}
	return score, nil
}

// missing returns how many points the current window lacks.
func (f *Forest) missing() int { return f.reference + f.config.Window - f.points.Len() }

func (f *Forest) insert(point []float64) (score float64) {
	mass := f.admit(point)
	rootSums := f.sums[:f.points.Dimensions]
	addPoint(rootSums, f.points.Row(0), point)
	f.rootWeights.weigh(rootSums, int32(f.points.Len()))
	for id := range f.config.Trees {
		t := f.tree(id)
		f.leafMasses[id] = t.insert(point, mass).mass
	}
	return information(f.leafMasses, f.totalMass)
}

// rebuild makes the latest points the reference window, and builds on them.
func (f *Forest) rebuild() {
	f.reference = min(f.points.Len(), f.config.Window)
	values := f.points.Values
	f.points.Values = append(values[:0], values[len(values)-f.reference*f.points.Dimensions:]...)
	f.startRoots(f.reference)
	for id := range f.config.Trees {
		t := f.tree(id)
		t.build(root, f.allRows(f.reference))
	}
}

// startRoots prepares what all trees share, for trees of the first n points.
func (f *Forest) startRoots(n int) {
	clear(f.seen)
	f.masses, f.totalMass = f.masses[:0], 0
	for row := range n {
		f.admit(f.points.Row(row))
	}
	rootSums := f.sums[:f.points.Dimensions]
	sumRows(rootSums, &f.points, f.allRows(n))
	f.rootWeights.weigh(rootSums, int32(n))
}

func (f *Forest) allRows(n int) []int32 {
	rows := f.rows[:n]
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

// admit counts the next row among the points in the trees, and returns its mass.
func (f *Forest) admit(point []float64) int32 {
	mass := f.massOfNew(point)
	f.masses, f.totalMass = append(f.masses, mass), f.totalMass+mass
	if f.config.Distinct {
		f.seen[fingerprint(point)] = true
	}
	return mass
}

func (f *Forest) massOfNew(point []float64) int32 {
	if f.config.Distinct && f.seen[fingerprint(point)] {
		return 0
	}
	return 1
}

func (f *Forest) massOf(rows []int32) (mass int32) {
	if !f.config.Distinct {
		return int32(len(rows))
	}
	for _, row := range rows {
		mass += f.masses[row]
	}
	return mass
}

func fingerprint(point []float64) (hash random.Source) {
	for _, v := range point {
		hash = hash.Fork(math.Float64bits(v + 0)) // adding 0 turns -0 into 0
	}
	return hash
}

// assess is algorithm 2, for a point that would add mass to its leaves.
func (f *Forest) assess(point []float64, mass int32) float64 {
	for id := range f.leafMasses {
		t := f.tree(id)
		f.leafMasses[id] = t.leaf(root, point).mass + mass
	}
	return information(f.leafMasses, f.totalMass+mass)
}

// information is equations 5, 6 and 13: the mean of log(total/mass) over log total.
func information(masses []int32, total int32) float64 {
	if total == 1 {
		return 0
	}
	// The ratios are multiplied, and a logarithm is taken only before an overflow.
	sum, product := 0.0, 1.0
	for _, mass := range masses {
		if product *= float64(total) / float64(max(mass, 1)); product > productLimit {
			sum, product = sum+portable.Log2(product), 1
		}
	}
	sum += portable.Log2(product)
	return min(sum/(float64(len(masses))*portable.Log2(float64(total))), 1)
}

// Ready reports whether there is a model yet.
func (f *Forest) Ready() bool { return f.reference > 0 }

// Deferred implements detectors.Deferrer.
func (f *Forest) Deferred() int {
	if f.Ready() && f.config.Incremental {
		return 0
	}
	return f.missing()
}

// Rescore implements detectors.Deferrer.
func (f *Forest) Rescore(scores []float64) {
	if f.points.Len() > f.reference {
		f.rebuild()
	}
	for i := range scores {
		scores[i] = f.assess(f.points.Row(f.reference-len(scores)+i), 0)
	}
}

// MarshalBinary saves all that the forest has learnt.
func (f *Forest) MarshalBinary() ([]byte, error) { return codec.Save(nil, f.code), nil }

// UnmarshalBinary loads what a forest with the same Config saved. After an error
// the forest is unchanged.
func (f *Forest) UnmarshalBinary(data []byte) error {
	return state.Replace(f, New, f.config, (*Forest).code, data)
}

func (f *Forest) code(c *codec.Codec) {
	if !state.Header(c, 1, f.config.method(), f.config.Dimensions, f.config.Seed, f.config.params()) {
		return
	}
	f.points.Code(c, maxValue)
	codec.Int(c, &f.reference)
	valid := f.reference >= 0 && f.reference <= min(f.points.Len(), f.config.Window) && f.missing() > 0
	if !c.Require(valid, "window") || !f.Ready() {
		return
	}
	held := f.reference
	if f.config.Incremental {
		held = f.points.Len()
	}
	if c.Loading() {
		f.startRoots(held)
	}
	for id := range f.config.Trees {
		t := f.tree(id)
		t.code(c, root, f.allRows(held))
	}
}
