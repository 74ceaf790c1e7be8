// Asm generates onlineiforest's AVX2 kernels. It is a module of its own so that
// importers of the forest do not depend on avo.
//
// A register holds one value for each of a grove's eight trees. The trees are
// three levels deep, so a walk picks among a level's nodes with blends, and
// needs no gather, which is slow on many processors.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	lanes       = 8
	slots       = 8
	vectorBytes = 32

	// Offsets in the forest's types slot, shape and leaves.
	slotCut, slotCount, slotDim, slotBytes                           = 0, 32, 64, 80
	shapeDimensions, shapeBoxSize, shapeLeafSamples, shapeDepthLimit = 0, 4, 8, 12
	leavesSlot, leavesDepth                                          = 0, 32

	// Predicates of VCMPPS.
	less, greaterOrEqual = 0x11, 0x1d
)

var (
	whole       [lanes + 1]Mem // whole[i] has i in every lane
	infinity    Mem
	laneNumbers Mem
)

func main() {
	ConstraintExpr("!purego")
	for i := range whole {
		whole[i] = constant(fmt.Sprint("whole", i), func(int) uint32 { return uint32(i) })
	}
	infinity = constant("infinity", func(int) uint32 { return 0x7f800000 })
	laneNumbers = constant("laneNumbers", func(lane int) uint32 { return uint32(lane) })
	locate()
	learn()
	forget()
	Generate()
}

func constant(name string, value func(lane int) uint32) Mem {
	address := GLOBL(name, RODATA|NOPTR)
	for lane := 0; lane < lanes; lane += 2 {
		DATA(4*lane, U64(uint64(value(lane))|uint64(value(lane+1))<<32))
	}
	return address
}

func locate() {
	k := begin("locateAVX2", "func(grove, point, shape, at *byte)")
	storeLeaves(k.walk())
	VZEROUPPER()
	RET()
}

func learn() {
	k := begin("learnAVX2", "func(grove, point, shape, at, boxes *byte) uint8")
	leaf, depth := k.walk()
	storeLeaves(leaf, depth)
	k.widenBoxes(leaf)

	Comment("Count the point, and keep its leaf's count.")
	height := zero()
	for i := range slots {
		here, count := k.recount(i, leaf, VPSUBD)
		VPAND(here, count, count)
		VPOR(count, height, height)
	}

	Comment("A leaf is full at leafSamples<<depth, if it is above the depth limit.")
	short, shallow := k.broadcast(shapeLeafSamples), k.broadcast(shapeDepthLimit)
	VPSLLVD(depth, short, short)
	VPCMPGTD(height, short, short)
	VPCMPGTD(depth, shallow, shallow)
	VPANDN(shallow, short, shallow)
	returnLanes(shallow)
}

func forget() {
	k := begin("forgetAVX2", "func(grove, point, shape *byte) uint8")
	leaf, _ := k.walk()

	Comment("Uncount the point, and look for a split node below the root that is too low.")
	leafSamples, thin := k.broadcast(shapeLeafSamples), zero()
	var height func(first, width, depth int) VecVirtual
	height = func(first, width, depth int) VecVirtual {
		if width == 1 {
			_, count := k.recount(first, leaf, VPADDD)
			return count
		}
		sum := height(first, width/2, depth+1)
		VPADDD(height(first+width/2, width/2, depth+1), sum, sum)
		low := YMM()
		VPSLLD(U8(depth), leafSamples, low)
		VPCMPGTD(sum, low, low)
		VPAND(isCut(k.cut(first+width/2)), low, low)
		VPOR(low, thin, thin)
		return sum
	}
	height(0, slots/2, 1)
	height(slots/2, slots/2, 1)
	returnLanes(thin)
}

// kernel holds the arguments that all the kernels take.
type kernel struct{ grove, point, shape Mem }

func begin(name, signature string) kernel {
	TEXT(name, NOSPLIT, signature)
	return kernel{pointer("grove"), pointer("point"), pointer("shape")}
}

func pointer(param string) Mem { return Mem{Base: Load(Param(param), GP64())} }

// walk returns the slot and the depth of the point's leaf in each tree.
func (k kernel) walk() (leaf, depth VecVirtual) {
	leaf, depth = zero(), zero()
	var turns []VecVirtual // for each level so far, all ones where the point went right
	for width := slots; width > 1; width /= 2 {
		Commentf("Level %d.", len(turns))
		value := k.coordinate(pick(k.dim, 0, slots, turns), len(turns))
		cut, right := pick(k.cut, 0, slots, turns), YMM()
		VCMPPS(U8(greaterOrEqual), cut, value, right)
		VPADDD(leaf, leaf, leaf)
		VPSUBD(right, leaf, leaf)
		VPSUBD(isCut(cut), depth, depth)
		turns = append(turns, right)
	}
	return leaf, depth
}

// pick returns a field of the node that turns lead to from the given one.
func pick(field func(slot int) VecVirtual, first, width int, turns []VecVirtual) VecVirtual {
	if len(turns) == 0 {
		return field(first + width/2)
	}
	left := pick(field, first, width/2, turns[1:])
	VBLENDVPS(turns[0], pick(field, first+width/2, width/2, turns[1:]), left, left)
	return left
}

// coordinate returns point[dim], looking through the point a vector at a time.
// It overwrites dim.
func (k kernel) coordinate(dim VecVirtual, level int) VecVirtual {
	next, done := fmt.Sprint("next", level), fmt.Sprint("done", level)
	value, other, start := YMM(), YMM(), GP64()
	VPERMPS(k.point, dim, value)
	MOVL(U32(lanes), start.As32())
	Label(next)
	CMPL(start.As32(), k.shape.Offset(shapeDimensions))
	JGE(LabelRef(done))
	// dim turns negative in the lanes that have their value already.
	VPSUBD(whole[lanes], dim, dim)
	VPERMPS(k.point.Idx(start, 4), dim, other)
	VBLENDVPS(dim, value, other, value)
	ADDQ(U8(lanes), start)
	JMP(LabelRef(next))
	Label(done)
	return value
}

func (k kernel) widenBoxes(leaf VecVirtual) {
	Comment("Find each leaf's box, at (slot*lanes + lane) * boxSize.")
	index, spilled := YMM(), AllocLocal(vectorBytes)
	VPSLLD(U8(3), leaf, index)
	VPADDD(laneNumbers, index, index)
	VPMULLD(k.broadcast(shapeBoxSize), index, index)
	VMOVDQU(index, spilled)
	var starts [lanes]GPVirtual
	for lane := range starts {
		starts[lane] = GP64()
		MOVL(spilled.Offset(4*lane), starts[lane].As32())
	}

	boxes, left := pointer("boxes"), GP32()
	widen := func(register func() VecVirtual) {
		sides := register()
		VMOVUPS(k.point, sides)
		for _, start := range starts {
			least := register()
			VMINPS(boxes.Idx(start, 4), sides, least)
			VMOVUPS(least, boxes.Idx(start, 4))
		}
	}
	Comment("Widen them: by half a vector if that is all, or a vector at a time.")
	MOVL(k.shape.Offset(shapeBoxSize), left)
	CMPL(left, U8(lanes))
	JGE(LabelRef("whole"))
	widen(XMM)
	JMP(LabelRef("widened"))
	Label("whole")
	widen(YMM)
	ADDQ(U8(vectorBytes), k.point.Base)
	ADDQ(U8(vectorBytes), boxes.Base)
	SUBL(U8(lanes), left)
	JG(LabelRef("whole"))
	Label("widened")
}

// recount applies op to a slot's counts and to here, which is -1 in the trees
// where that slot is the leaf.
func (k kernel) recount(slot int, leaf VecVirtual, op func(...Op)) (here, count VecVirtual) {
	here, count = YMM(), YMM()
	counts := k.grove.Offset(slot*slotBytes + slotCount)
	VPCMPEQD(whole[slot], leaf, here)
	VMOVDQU(counts, count)
	op(here, count, count)
	VMOVDQU(count, counts)
	return here, count
}

func (k kernel) cut(slot int) VecVirtual {
	v := YMM()
	VMOVUPS(k.grove.Offset(slot*slotBytes+slotCut), v)
	return v
}

func (k kernel) dim(slot int) VecVirtual {
	v := YMM()
	VPMOVZXWD(k.grove.Offset(slot*slotBytes+slotDim), v)
	return v
}

func (k kernel) broadcast(shapeField int) VecVirtual {
	v := YMM()
	VPBROADCASTD(k.shape.Offset(shapeField), v)
	return v
}

func isCut(cut VecVirtual) VecVirtual {
	v := YMM()
	VCMPPS(U8(less), infinity, cut, v)
	return v
}

func zero() VecVirtual {
	v := YMM()
	VPXOR(v, v, v)
	return v
}

func storeLeaves(leaf, depth VecVirtual) {
	at := pointer("at")
	VMOVDQU(leaf, at.Offset(leavesSlot))
	VMOVDQU(depth, at.Offset(leavesDepth))
}

func returnLanes(mask VecVirtual) {
	set := GP32()
	VMOVMSKPS(mask, set)
	Store(set.As8(), ReturnIndex(0))
	VZEROUPPER()
	RET()
}
