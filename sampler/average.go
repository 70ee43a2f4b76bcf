package sampler

import (
	"context"
	"math"
	"sync"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// block is the number of values held at a time: they stay in the first cache.
const block = 2 * kernel.Page

// pollEvery is the number of blocks between looks at the context.
const pollEvery = 64

type scratch struct{ draws, values []float64 }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// Average sets dst to the mean of the first n samples of a stream, in memory
// that does not grow with n. In the mode Auto the mean of normal entries is
// drawn from its exact law, at the cost of one sample. In the mode Mean it is
// the expectation. It returns early if the context ends.
func (d *Drawer) Average(ctx context.Context, dst []float64, s Stream, n int64, mode Mode) error {
	switch {
	case mode == Mean:
		return d.Mean(dst)
	case n < 1:
		return errNoSamples
	}
	copy(dst, d.mean)
	w := scratchPool.Get().(*scratch)
	defer scratchPool.Put(w)
	for i := range d.families {
		if err := d.families[i].average(ctx, dst, w, s, n, mode); err != nil {
			return err
		}
	}
	for i := range d.tables {
		if err := d.tables[i].average(ctx, dst, w, tableStream(s, i), n); err != nil {
			return err
		}
	}
	for i, f := range d.funcs {
		b, own := f.pool.Get().(*boundFunc), funcStream(s, i)
		sum, sample := dst[f.at:][:f.size], grow(&w.draws, f.size)
		clear(sum)
		for k := range n {
			if k%block == block-1 && ctx.Err() != nil {
				return ctx.Err()
			}
			b.stream = own.Split(uint64(k))
			b.draw(sample)
			kernel.Axpy(sum, 1/float64(n), sample)
		}
		f.pool.Put(b)
	}
	return nil
}

// blocks cuts [0, total) into blocks of a size, watching the context.
func blocks(ctx context.Context, total uint64, size int, do func(from uint64, count int)) error {
	for from, i := uint64(0), 1; from < total; from, i = from+uint64(size), i+1 {
		if i%pollEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		do(from, int(min(uint64(size), total-from)))
	}
	return nil
}

// fold adds up the rows of v, of the given width, by halves. It returns the
// first row, which holds the sums. The last row may be short.
func fold(v []float64, width int) []float64 {
	for len(v) > width {
		half := (len(v) + 2*width - 1) / (2 * width) * width
		kernel.Axpy(v, 1, v[half:])
		v = v[:half]
	}
	return v
}

func (f *family) average(ctx context.Context, dst []float64, w *scratch, s Stream, n int64, mode Mode) error {
	sum, stream, weight := grow(&w.values, f.width), f.stream(s), 1/float64(n)
	if f.law == normal && (mode == Auto || n == 1) {
		f.standard(sum, stream, 0)
		weight = math.Sqrt(weight)
	} else {
		clear(sum)
		total := min(uint64(n), 1<<63/uint64(f.width)) * uint64(f.width)
		err := blocks(ctx, total, block, func(from uint64, count int) {
			// Whole batches are drawn fastest, so draw a few too many.
			v := grow(&w.draws, (count+15)&^15)
			f.standard(v, stream, from)
			phase := int(from % uint64(f.width))
			if f.law == logNormal {
				f.transform(v, phase)
			}
			v = fold(v[:count], f.width)
			head := min(len(v), f.width-phase)
			kernel.Axpy(sum[phase:], 1, v[:head])
			kernel.Axpy(sum, 1, v[head:])
		})
		if err != nil {
			return err
		}
	}
	for _, r := range f.runs {
		if f.law == logNormal {
			r.scale, r.shift = 1, 0
		}
		for j, v := range sum[:r.count] {
			dst[r.at+j] = float64(r.scale*(weight*v)) + r.shift
		}
		sum = sum[r.count:]
	}
	return nil
}

// average counts how often each row is drawn, once that is cheaper than adding rows.
func (t *table) average(ctx context.Context, dst []float64, w *scratch, s kernel.Stream, n int64) error {
	raw := t.data.RawMatrix()
	add := func(r int, weight float64) {
		values := raw.Data[r*raw.Stride:]
		for i, at := range t.at {
			dst[at] += float64(weight * values[t.columns[i]])
		}
	}
	var counts []float64
	if n > int64(raw.Rows) {
		counts = grow(&w.values, raw.Rows)
		clear(counts)
	}
	err := blocks(ctx, uint64(n), block, func(from uint64, count int) {
		u := grow(&w.draws, count)
		s.Uniform(u, from)
		for _, v := range u {
			if counts != nil {
				counts[row(v, raw.Rows)]++
			} else {
				add(row(v, raw.Rows), 1/float64(n))
			}
		}
	})
	for r, count := range counts {
		add(r, count/float64(n))
	}
	return err
}
