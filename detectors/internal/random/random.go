// Package random is the detectors' source of randomness: SplitMix64, whose
// state is one word and whose draws are the same on every platform and in every
// version of Go.
package random

import (
	"math"
	"math/bits"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/internal/portable"
)

// Source is a sequence of draws. Convert a seed to make one.
type Source uint64

// Fork returns a source that depends only on s and key. It gives a tree's node
// the same draws however often, and in whatever order, the node is built.
func (s Source) Fork(key uint64) Source {
	mixed := Source(s.next() ^ key)
	return Source(mixed.next())
}

func (s *Source) next() uint64 {
	*s += 0x9e3779b97f4a7c15
	z := uint64(*s)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Float draws from [0, 1).
func (s *Source) Float() float64 { return float64(float64(s.next()>>11) * 0x1p-53) }

// Below draws a whole number from [0, n).
func (s *Source) Below(n int) int {
	high, _ := bits.Mul64(s.next(), uint64(n))
	return int(high)
}

// Cut draws from (low, high], so that the test x < cut parts low from high even
// when they are adjacent floats.
func (s *Source) Cut(low, high float64) float64 {
	if cut := low + float64(s.Float()*(high-low)); cut > low && cut < high {
		return cut
	}
	return high
}

// Normal draws from the standard normal distribution, by the polar method.
func (s *Source) Normal() float64 {
	for {
		x, y := s.Cut(-1, 1), s.Cut(-1, 1)
		if r := float64(x*x) + float64(y*y); r > 0 && r < 1 {
			return x * math.Sqrt(-2*portable.Log(r)/r)
		}
	}
}

// Sample returns k of the numbers below n, drawn without replacement. It uses
// the memory of scratch, which must have room for n.
func (s *Source) Sample(scratch []int32, n, k int) []int32 {
	all := scratch[:n]
	for i := range all {
		all[i] = int32(i)
	}
	for i := range k {
		j := i + s.Below(n-i)
		all[i], all[j] = all[j], all[i]
	}
	return all[:k]
}

// Code saves or loads the position in the sequence.
func (s *Source) Code(c *codec.Codec) { codec.Int(c, s) }
