package sampler

import (
	"context"
	"sync"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A funcPart holds the entries of a sample that a user's func draws. Each sample
// has a stream of its own, since the func may take any amount of randomness.
type funcPart struct {
	offset, size int
	pool         *sync.Pool // of *boundFunc
}

// A boundFunc is a func that draws from the stream beside it.
type boundFunc struct {
	stream Stream
	draw   func([]float64)
}

// scatter writes the part's entries of each sample of dst.
func (f funcPart) scatter(dst []float64, dim int, s Stream, first uint64) {
	b := f.pool.Get().(*boundFunc)
	for n := range len(dst) / dim {
		b.stream = s.Split(first + uint64(n))
		b.draw(dst[n*dim+f.offset:][:f.size:f.size])
	}
	f.pool.Put(b)
}

// average sets the part's entries of dst to their mean over n samples.
func (f funcPart) average(ctx context.Context, dst []float64, w *scratch, s Stream, n int64) error {
	b := f.pool.Get().(*boundFunc)
	mean := dst[f.offset:][:f.size]
	sample := resize(&w.draws, f.size)
	clear(mean)
	for k := range n {
		if (k+1)%blockSize == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		b.stream = s.Split(uint64(k))
		b.draw(sample)
		kernel.Axpy(mean, 1/float64(n), sample)
	}
	f.pool.Put(b)
	return nil
}
