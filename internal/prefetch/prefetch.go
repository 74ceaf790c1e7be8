// Package prefetch asks the processor to start loading memory that will soon be
// read. It changes no result, and does nothing where there is no such instruction.
package prefetch

import "unsafe"

// Start fetches the first bytes of what p points to. Any address is safe, nil too.
func Start[T any](p *T, bytes int) { lines(unsafe.Pointer(p), bytes) }

// Whole fetches all that p points to.
func Whole[T any](p *T) { Start(p, int(unsafe.Sizeof(*p))) }

// Text fetches a string's bytes.
func Text(s string) { Start(unsafe.StringData(s), len(s)) }
