package rhf

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/internal/window"
)

// plainKurtosis is equation 1, in two passes.
func plainKurtosis(points [][]float64, dimension int) float64 {
	n, level := float64(len(points)), points[len(points)-1][dimension]
	var mean, second, fourth float64
	for _, x := range points {
		mean += (x[dimension] - level) / n
	}
	for _, x := range points {
		d := x[dimension] - level - mean
		second, fourth = second+d*d/n, fourth+d*d*d*d/n
	}
	if second == 0 {
		return 0
	}
	return fourth / (second * second)
}

// plainAttribute is equations 2 to 4.
func plainAttribute(points [][]float64, fraction float64) int32 {
	var running []float64
	total := 0.0
	for a := range points[0] {
		total += math.Log(plainKurtosis(points, a) + 1)
		running = append(running, total)
	}
	return int32(slices.IndexFunc(running, func(sum float64) bool { return sum > fraction*total }))
}

// plainNode is algorithms 1 to 3 as written, with the draws of a flat tree.
type plainNode struct {
	data        [][]float64
	index       int
	attribute   int32
	value       float64
	left, right *plainNode
}

func plainBuild(t *tree, data [][]float64, index int) *plainNode {
	n := &plainNode{data: data, index: index, attribute: none}
	fraction, place := t.draws(index)
	if !t.atBottom(index) {
		n.attribute = plainAttribute(data, fraction)
	}
	if n.attribute == none {
		return n
	}
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range data {
		low, high = min(low, x[n.attribute]), max(high, x[n.attribute])
	}
	n.value = place.Cut(low, high)
	n.left = plainBuild(t, slices.DeleteFunc(slices.Clone(data), func(x []float64) bool { return x[n.attribute] >= n.value }), 2*index)
	n.right = plainBuild(t, slices.DeleteFunc(slices.Clone(data), func(x []float64) bool { return x[n.attribute] < n.value }), 2*index+1)
	return n
}

func (n *plainNode) insert(t *tree, x []float64) *plainNode {
	n.data = append(slices.Clip(n.data), x)
	fraction, _ := t.draws(n.index)
	switch {
	case n.attribute == none || plainAttribute(n.data, fraction) != n.attribute:
		return plainBuild(t, n.data, n.index)
	case x[n.attribute] < n.value:
		n.left = n.left.insert(t, x)
	default:
		n.right = n.right.insert(t, x)
	}
	return n
}

func (n *plainNode) leaf(x []float64) [][]float64 {
	switch {
	case n.attribute == none:
		return n.data
	case x[n.attribute] < n.value:
		return n.left.leaf(x)
	}
	return n.right.leaf(x)
}

// plainScore is equations 5, 6 and 13, with extra points added to every leaf.
func plainScore(forest []*plainNode, x []float64, distinct bool, extra ...[]float64) (score float64) {
	size := func(points [][]float64) float64 {
		points = slices.Concat(points, extra)
		if distinct {
			slices.SortFunc(points, slices.Compare)
			points = slices.CompactFunc(points, slices.Equal)
		}
		return float64(len(points))
	}
	n := size(forest[0].data)
	for _, root := range forest {
		score += math.Log(n/size(root.leaf(x))) / math.Log(n) / float64(len(forest))
	}
	return score
}

// requireSame holds every node's running kurtosis and attribute to fresh ones.
func requireSame(t *testing.T, flat *tree, plain *plainNode) {
	n := flat.nodes[plain.index]
	if int(n.count) != len(plain.data) || n.dimension != plain.attribute {
		t.Fatalf("node %d is %+v; want %d points and attribute %d", plain.index, n, len(plain.data), plain.attribute)
	}
	if flat.atBottom(plain.index) {
		return
	}
	all := flat.sums[:flat.points.Dimensions]
	if plain.index != root {
		all = flat.sumsOf(plain.index)
	}
	for a, s := range all {
		got, want := s.kurtosis(1/float64(n.count)), plainKurtosis(plain.data, a)
		if near := math.Abs(got-want) <= 1e-9*want; !near {
			t.Fatalf("node %d has kurtosis %v in dimension %d; want %v", plain.index, got, a, want)
		}
	}
	if plain.attribute != none {
		require.Equal(t, plain.value, n.cut)
		requireSame(t, flat, plain.left)
		requireSame(t, flat, plain.right)
	}
}

var streams = map[string]func(*rand.Rand) []float64{
	"tails": func(r *rand.Rand) []float64 {
		return []float64{r.NormFloat64(), math.Exp(3 * r.NormFloat64()), r.Float64(), 1 / r.NormFloat64()}
	},
	"levels": func(r *rand.Rand) []float64 {
		return []float64{1e12 + r.NormFloat64(), 1e-30 * r.NormFloat64(), 0.1, 1e50 * r.ExpFloat64()}
	},
	"repeats": func(r *rand.Rand) []float64 {
		return []float64{math.Copysign(0, r.NormFloat64()), float64(r.IntN(3)), float64(r.IntN(20) / 19), float64(r.IntN(2))}
	},
}

func TestAgreesWithThePlainAlgorithms(t *testing.T) {
	for name, draw := range streams {
		for variant := range 4 {
			config := Config{Dimensions: 4, Seed: uint64(variant), Trees: 4, Window: 60, MaxDepth: 5}
			config.Incremental, config.Distinct = variant&1 == 1, variant&2 == 2
			t.Run(fmt.Sprintf("%s %s distinct=%v", name, config.method(), config.Distinct), func(t *testing.T) {
				compareWithPlain(t, config, draw)
			})
		}
	}
}

// compareWithPlain is algorithm 4.
func compareWithPlain(t *testing.T, config Config, draw func(*rand.Rand) []float64) {
	f, err := New(config)
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(config.Seed, 1))
	var current [][]float64
	var forest []*plainNode
	for range 6 * config.Window {
		x := draw(rng)
		current = append(current, x)
		got, err := f.Score(x)
		require.NoError(t, err)

		want, inserted := 0.0, forest != nil && config.Incremental
		if inserted {
			for id := range forest {
				forest[id] = forest[id].insert(new(f.tree(id)), x)
			}
			want = plainScore(forest, x, config.Distinct)
		} else if forest != nil {
			want = plainScore(forest, x, config.Distinct, x)
		}
		if len(current) == config.Window {
			forest = nil
			for id := range config.Trees {
				forest = append(forest, plainBuild(new(f.tree(id)), current, root))
			}
			if current = nil; !inserted {
				want = plainScore(forest, x, config.Distinct)
			}
		}
		require.InDelta(t, want, got, 1e-12)
		if config.Incremental {
			for id, plain := range forest {
				requireSame(t, new(f.tree(id)), plain)
			}
		}
	}
}

func TestChoiceAmongMoreDimensionsThanAProductCanHold(t *testing.T) {
	const dimensions, n = 900, 30
	rng := rand.New(rand.NewPCG(1, 1))
	table := window.Table{Dimensions: dimensions, Values: make([]float64, n*dimensions)}
	for i := range table.Values {
		if i%3 == 1 {
			table.Values[i] = math.Exp(4 * rng.NormFloat64())
		}
	}
	points, rows := make([][]float64, n), make([]int32, n)
	for i := range points {
		points[i], rows[i] = table.Row(i), int32(i)
	}
	all, w := make([]sums, dimensions), make(weights, dimensions)
	sumRows(all, &table, rows)
	w.weigh(all, n)
	require.GreaterOrEqual(t, w[dimensions-1].exponent, 1024.0)
	for range 100 {
		fraction := rng.Float64()
		require.Equal(t, plainAttribute(points, fraction), w.choose(fraction))
	}
	require.EqualValues(t, 1, w.choose(0), "the first dimension that varies")
	require.EqualValues(t, dimensions-2, w.choose(math.Nextafter(1, 0)), "the last that varies")
}

func TestRoughLogarithmStaysWithinItsBound(t *testing.T) {
	for value := 1.0; value < 16; value += 1.0 / 512 {
		require.InDelta(t, 512+math.Log2(value), product{value, 512}.roughLog2(), roughError)
	}
}

func TestInformationOfManyTreesDoesNotOverflow(t *testing.T) {
	require.InDelta(t, 0.75, information(slices.Repeat([]int32{1, 100}, 2000), 10_000), 1e-12)
}
