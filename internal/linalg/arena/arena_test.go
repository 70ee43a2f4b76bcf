package arena

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPartsAreDisjointAndZero(t *testing.T) {
	a := New(64)
	kept := Make[int32](&a, 3)
	copy(kept, []int32{1, 2, 3})
	mark := a.Mark()
	first := Make[int64](&a, 2)
	copy(first, []int64{-1, -1})
	assert.Equal(t, make([]int64, 9), Make[int64](&a, 9), "too large for the block")
	assert.Empty(t, Make[int64](&a, 0))
	a.Release(mark)
	second := Make[int64](&a, 6)
	assert.Same(t, &first[0], &second[0])
	assert.Equal(t, make([]int64, 6), second)
	assert.Equal(t, []int32{1, 2, 3}, kept)
	assert.Equal(t, 3, cap(kept))
	assert.Len(t, Make[byte](new(Arena), 5), 5)
}
