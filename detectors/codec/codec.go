// Package codec saves and loads a model's state through one function.
//
// A model lists its fields once, in a func(*Codec). Save runs that function to
// write the fields and Load runs it to read them, so the two cannot disagree.
// The bytes are the same on every platform.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// Codec is one pass over a model's fields. After the first error every call
// does nothing.
type Codec struct {
	data    []byte
	loading bool
	err     error
}

// Save appends to dst the fields that visit lists.
func Save(dst []byte, visit func(*Codec)) []byte {
	c := Codec{data: dst}
	visit(&c)
	return c.data
}

// Load fills the fields that visit lists from data, which must hold exactly
// those. After an error the fields are partly filled and must not be used.
func Load(data []byte, visit func(*Codec)) error {
	c := Codec{data: data, loading: true}
	visit(&c)
	if c.err == nil && len(c.data) > 0 {
		return fmt.Errorf("saved state has %d bytes too many", len(c.data))
	}
	return c.err
}

// Loading reports whether the pass reads, for fields that must be allocated or
// derived.
func (c *Codec) Loading() bool { return c.loading }

// Require fails a load unless ok, and reports whether the pass is still sound.
// Use it on every loaded index and size.
func (c *Codec) Require(ok bool, what string) bool {
	if !ok && c.loading && c.err == nil {
		c.err = fmt.Errorf("saved state has an invalid %s", what)
	}
	return c.err == nil
}

// Version writes current, or reads a version and refuses a newer one. It
// returns the version of the fields that follow.
func (c *Codec) Version(current uint8) uint8 {
	version := current
	Int(c, &version)
	if version > current && c.err == nil {
		c.err = fmt.Errorf("saved state has version %d, newer than this program's %d", version, current)
	}
	return version
}

// Bool visits one flag.
func (c *Codec) Bool(v *bool) {
	var bit uint8
	if *v {
		bit = 1
	}
	if Int(c, &bit); c.loading {
		*v = bit != 0
	}
}

// Float64 visits each of its arguments.
func (c *Codec) Float64(values ...*float64) {
	for _, v := range values {
		if !c.loading {
			c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(*v))
		} else if b := c.take(8); b != nil {
			*v = math.Float64frombits(binary.LittleEndian.Uint64(b))
		}
	}
}

// Float32 visits each of its arguments.
func (c *Codec) Float32(values ...*float32) {
	for _, v := range values {
		if !c.loading {
			c.data = binary.LittleEndian.AppendUint32(c.data, math.Float32bits(*v))
		} else if b := c.take(4); b != nil {
			*v = math.Float32frombits(binary.LittleEndian.Uint32(b))
		}
	}
}

// Float64s visits the elements of values; its length is not saved.
func (c *Codec) Float64s(values []float64) {
	for i := range values {
		c.Float64(&values[i])
	}
}

// Float32s visits the elements of values; its length is not saved.
func (c *Codec) Float32s(values []float32) {
	for i := range values {
		c.Float32(&values[i])
	}
}

// Bytes visits a byte string with its length. A loaded string is a copy.
func (c *Codec) Bytes(v *[]byte) {
	Slice(c, v, math.MaxInt32)
	if c.loading {
		copy(*v, c.take(len(*v)))
	} else {
		c.data = append(c.data, *v...)
	}
}

// Slice visits the length of a slice, and on a load makes a slice that long.
// The caller then visits the elements, each of which must take at least a byte.
func Slice[T any](c *Codec, v *[]T, limit int) {
	length := len(*v)
	if Int(c, &length); c.loading {
		*v = nil
		if c.Require(length >= 0 && length <= min(limit, len(c.data)), "length") {
			*v = make([]T, length)
		}
	}
}

// Integer is any whole-number type.
type Integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Int visits each of its arguments, as a varint.
func Int[T Integer](c *Codec, values ...*T) {
	for _, v := range values {
		if !c.loading {
			c.data = binary.AppendVarint(c.data, int64(*v))
			continue
		}
		value, width := binary.Varint(c.data)
		if c.Require(width > 0 && int64(T(value)) == value, "integer") {
			*v, c.data = T(value), c.data[width:]
		}
	}
}

// Ints visits the elements of values; its length is not saved.
func Ints[T Integer](c *Codec, values []T) {
	for i := range values {
		Int(c, &values[i])
	}
}

func (c *Codec) take(n int) []byte {
	if c.err == nil && len(c.data) < n {
		c.err = errors.New("saved state is cut short")
	}
	if c.err != nil {
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}
