package parallel

import (
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestConcurrentLoopsVisitEachIndexOnce(t *testing.T) {
	var wg sync.WaitGroup
	for workers := range 4 {
		wg.Go(func() {
			const size = 500
			visits := make([]int, size)
			loop := New(workers, func(lo, hi int) {
				for i := lo; i < hi; i++ {
					visits[i]++
				}
			})
			for n := range size + 1 {
				loop.Run(n, float64(n)*1000)
			}
			for i, got := range visits {
				assert.Equal(t, size-i, got)
			}
		})
	}
	wg.Wait()
}

func TestFailureKeepsTheLowestIndex(t *testing.T) {
	var f Failure
	f.Set(4, errors.New("four"))
	f.Set(2, errors.New("two"))
	f.Set(3, errors.New("three"))
	assert.EqualError(t, f.Take(), "two")
	assert.NoError(t, f.Take())
}
