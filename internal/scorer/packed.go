package scorer

import (
	"math"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

// bfloat is the upper half of a float32, good to 0.4%. It halves the tables of
// sizes, which need no more.
type bfloat uint16

func toBfloat(x float64) bfloat { return bfloat((math.Float32bits(float32(x)) + 1<<15) >> 16) }

func (b bfloat) float32() float32 { return math.Float32frombits(uint32(b) << 16) }

func (b bfloat) float() float64 { return float64(b.float32()) }

// magnitude is a size in one byte, rounded up to a quarter of an octave. It runs
// from 2^-20 to 2^43, and sizes sort as their bytes do.
type magnitude uint8

const (
	// A magnitude is a float32's exponent and first two bits, less those of its least size.
	magnitudeShift = 21
	leastMagnitude = (127 - 20) << 2
	// noMagnitude is above every size.
	noMagnitude magnitude = math.MaxUint8
)

func toMagnitude(size float32) magnitude {
	if size <= 0 {
		return 0
	}
	return magnitude(min(max(int(math.Float32bits(size)>>magnitudeShift)+1-leastMagnitude, 1), int(noMagnitude)-1))
}

func (m magnitude) float32() float32 {
	if m == 0 {
		return 0
	}
	return math.Float32frombits((uint32(m) + leastMagnitude) << magnitudeShift)
}

// codeHalves saves two values in the place of one float32, so their number must be even.
func codeHalves[T ~uint16 | ~int16](c *codec.Codec, values []T) {
	for i := 0; i < len(values); i += 2 {
		pair := math.Float32frombits(uint32(uint16(values[i]))<<16 | uint32(uint16(values[i+1])))
		if c.Float32(&pair); c.Loading() {
			bits := math.Float32bits(pair)
			values[i], values[i+1] = T(bits>>16), T(bits)
		}
	}
}
