package codec_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
)

type state struct {
	flag    bool
	small   uint8
	large   uint64
	wide    float64
	narrow  [2]float32
	name    []byte
	numbers []int32
}

func (s *state) code(c *codec.Codec) {
	c.Version(1)
	c.Bool(&s.flag)
	codec.Int(c, &s.small)
	codec.Int(c, &s.large)
	c.Float64(&s.wide)
	c.Float32s(s.narrow[:])
	c.Bytes(&s.name)
	codec.Slice(c, &s.numbers, 4)
	codec.Ints(c, s.numbers)
}

func example() *state {
	return &state{true, 200, math.MaxUint64, 1, [2]float32{-2, 0}, []byte("é"), []int32{-1, 64}}
}

func TestTheBytesNeverChange(t *testing.T) {
	want := []byte{2, 2, 0x90, 3, 1, 0, 0, 0, 0, 0, 0, 0xf0, 0x3f, 0, 0, 0, 0xc0, 0, 0, 0, 0, 4, 0xc3, 0xa9, 4, 1, 0x80, 1}
	assert.Equal(t, want, codec.Save(nil, example().code))

	var loaded state
	require.NoError(t, codec.Load(want, loaded.code))
	assert.Equal(t, example(), &loaded)
}

func TestDamageIsAnError(t *testing.T) {
	saved := codec.Save(nil, example().code)
	for length := range saved {
		assert.Error(t, codec.Load(saved[:length], new(state).code), "cut to %d bytes", length)
	}
	assert.ErrorContains(t, codec.Load(append(saved, 0), new(state).code), "1 bytes too many")

	long := state{numbers: make([]int32, 5)}
	assert.ErrorContains(t, codec.Load(codec.Save(nil, long.code), new(state).code), "invalid length")

	saved[0] = 4
	assert.ErrorContains(t, codec.Load(saved, new(state).code), "version 2, newer")
}

func FuzzLoad(f *testing.F) {
	f.Add(codec.Save(nil, example().code))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second state
		if codec.Load(data, first.code) == nil {
			saved := codec.Save(nil, first.code)
			require.NoError(t, codec.Load(saved, second.code))
			require.Equal(t, saved, codec.Save(nil, second.code))
		}
	})
}
