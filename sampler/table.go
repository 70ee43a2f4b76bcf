package sampler

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A table holds the entries of a sample that come from one row of scenario data.
// Entry offsets[i] of the sample is column columns[i] of the row.
type table struct {
	data             *mat.Dense
	offsets, columns []int
}

// pickRow turns a uniform variate into one of n rows.
func pickRow(u float64, n int) int { return min(int(u*float64(n)), n-1) }

// scatter writes the table's entries of each sample of dst. With sweep, it takes
// the rows in turn.
func (t *table) scatter(dst []float64, dim int, s kernel.Stream, first uint64, sweep bool) {
	var buffer [scatterSize]float64
	raw := t.data.RawMatrix()
	total := len(dst) / dim
	for done := 0; done < total; done += len(buffer) {
		u := buffer[:min(len(buffer), total-done)]
		position := first + uint64(done)
		if sweep {
			for n := range u {
				// This is the middle of the interval that pickRow maps to the row.
				row := (position + uint64(n)) % uint64(raw.Rows)
				u[n] = (float64(row) + 0.5) / float64(raw.Rows)
			}
		} else {
			s.Uniform(u, position)
		}
		for i, offset := range t.offsets {
			out := dst[done*dim+offset:]
			column := raw.Data[t.columns[i]:]
			for n, v := range u {
				out[n*dim] = column[pickRow(v, raw.Rows)*raw.Stride]
			}
		}
	}
}

// average adds the mean of n samples to the table's entries of dst. With more
// samples than rows, it counts how often each row is drawn and adds each row once.
func (t *table) average(ctx context.Context, dst []float64, w *scratch, s kernel.Stream, n int64) error {
	raw := t.data.RawMatrix()
	addRow := func(row int, weight float64) {
		values := raw.Data[row*raw.Stride:]
		for i, offset := range t.offsets {
			dst[offset] += float64(weight * values[t.columns[i]])
		}
	}
	var counts []float64
	if n > int64(raw.Rows) {
		counts = resize(&w.values, raw.Rows)
		clear(counts)
	}
	err := forEachBlock(ctx, uint64(n), func(from uint64, count int) {
		u := resize(&w.draws, count)
		s.Uniform(u, from)
		for _, v := range u {
			if counts != nil {
				counts[pickRow(v, raw.Rows)]++
			} else {
				addRow(pickRow(v, raw.Rows), 1/float64(n))
			}
		}
	})
	for row, count := range counts {
		addRow(row, count/float64(n))
	}
	return err
}
