package onlineiforest

// A tree is one lane of a grove, for the rare work that is done a tree at a
// time. Its nodes are named by their span: a first slot and a width.
type tree struct {
	grove grove
	boxes []float32
	lane  int
	*shape
}

func (f *Forest) tree(index int) tree {
	g, boxes := f.grove(index)
	return tree{g, boxes, index % lanes, &f.shape}
}

func (t *tree) count(leaf int) *int32 { return &t.grove[leaf].count[t.lane] }

func (t *tree) box(leaf int) box {
	return t.boxes[(leaf*lanes+t.lane)*int(t.boxSize):][:2*t.dimensions]
}

// fork returns a node's dimension and cut, or false for a leaf.
func (t *tree) fork(first, width int) (dim int, cut float32, ok bool) {
	s := &t.grove[first+width/2]
	return int(s.dim[t.lane]), s.cut[t.lane], width > 1 && s.cut[t.lane] != noCut
}

func (t *tree) setFork(first, width, dim int, cut float32) {
	s := &t.grove[first+width/2]
	s.dim[t.lane], s.cut[t.lane] = uint16(dim), cut
}

// leafOf returns the first slot of the leaf in which point falls.
func (t *tree) leafOf(point []float32) int {
	leaf := 0
	for half := len(t.grove) / 2; half > 0; half >>= 1 {
		leaf += half & -int(t.grove[leaf+half].turn(point, t.lane))
	}
	return leaf
}

func (t *tree) add(leaf int, point []float32) {
	*t.count(leaf)++
	b := t.box(leaf)
	low, negatedHigh := b[:len(point)], b[len(point):][:len(point)]
	for i, v := range point {
		if v < low[i] {
			low[i] = v
		}
		if -v < negatedHigh[i] {
			negatedHigh[i] = -v
		}
	}
}

func (t *tree) empty(leaf int) {
	*t.count(leaf) = 0
	t.box(leaf).clear()
}

// merge makes a node a leaf (algorithm 3, lines 5 and 6).
func (t *tree) merge(first, width int) {
	for i := first + 1; i < first+width; i++ {
		*t.count(first) += *t.count(i)
		t.box(first).enclose(t.box(i))
		t.empty(i)
		t.grove[i].cut[t.lane] = noCut
	}
}
