// Package arena lets the steps of a computation use the same memory in turn.
//
// The first touch of a page can take as long as factoring the part of a sparse
// matrix that fits in it hundreds of times. So for a problem that is solved
// once, the memory that is touched counts as much as the arithmetic.
package arena

import "unsafe"

const wordSize = 8

// An Arena hands out the parts of one block. The zero value has an empty block.
type Arena struct {
	block []float64
	used  int
	dirty int // the block is zero from here on, and may never have been touched
}

// New returns an arena of so many bytes.
func New(bytes int) Arena { return Arena{block: make([]float64, (bytes+wordSize-1)/wordSize)} }

// Over returns an arena that borrows a slice of zeros, and leaves anything in it.
func Over(zeros []float64) Arena { return Arena{block: zeros} }

// Make returns n zeros of a type that must hold no pointers. They come from the heap if the block has no room.
func Make[T any](a *Arena, n int) []T {
	var zero T
	end := a.used + (n*int(unsafe.Sizeof(zero))+wordSize-1)/wordSize
	if end == a.used || end > len(a.block) {
		return make([]T, n)
	}
	clear(a.block[a.used:min(end, a.dirty)])
	first := unsafe.Pointer(&a.block[a.used])
	a.used = end
	a.dirty = max(a.dirty, end)
	return unsafe.Slice((*T)(first), n)
}

// Mark returns a state for Release. That of a new arena is 0.
func (a *Arena) Mark() int { return a.used }

// Release takes back all that was made since the mark, which must no longer be used.
func (a *Arena) Release(mark int) { a.used = mark }
