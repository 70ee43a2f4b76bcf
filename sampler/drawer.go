package sampler

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

// ErrNoMean says that a distribution's expectation is not known.
var ErrNoMean = errors.New("the distribution has no known mean")

// A Drawer is a distribution that has been checked and laid out for drawing.
type Drawer struct {
	mean        []float64 // also the value of the entries that are not random
	meanUnknown bool
	families    []family
	tables      []table
	funcs       []drawn
}

// NewDrawer checks a distribution and prepares it.
func NewDrawer(dist Distribution) (*Drawer, error) {
	if model.Nil(dist) {
		return nil, errors.New("the distribution is nil")
	}
	n := dist.Dim()
	if n < 0 || n > maxDim {
		return nil, fmt.Errorf("the distribution has %d entries, want 0 to %d", n, maxDim)
	}
	d := &Drawer{mean: make([]float64, 0, n)}
	if err := dist.compile(d, 1); err != nil {
		return nil, err
	}
	return d, nil
}

// Dim returns the number of entries in a sample.
func (d *Drawer) Dim() int { return len(d.mean) }

// Sources says where the randomness comes from: the scenario data that is
// drawn from, and whether there is any other. A constant has neither.
func (d *Drawer) Sources() (data []*mat.Dense, other bool) {
	for _, t := range d.tables {
		data = append(data, t.data)
	}
	return data, len(d.families)+len(d.funcs) > 0
}

// Mean sets dst to the expectation. It returns [ErrNoMean] if that is not
// known, and names any cell of scenario data that is not finite.
func (d *Drawer) Mean(dst []float64) error {
	copy(dst, d.mean)
	for _, t := range d.tables {
		rows, _ := t.data.Dims()
		for r := range rows {
			row := t.data.RawRowView(r)
			for i, c := range t.columns {
				if !kernel.Finite(row[c]) {
					return fmt.Errorf("scenarios: row %d, column %d is %v", r, c, row[c])
				}
				dst[t.at[i]] += row[c]
			}
		}
		for _, at := range t.at {
			dst[at] /= float64(rows)
		}
	}
	if d.meanUnknown {
		return ErrNoMean
	}
	return nil
}

// Draw fills dst, whose length is a multiple of Dim, with consecutive samples
// of a stream, starting with the one numbered first.
func (d *Drawer) Draw(dst []float64, s Stream, first int64) { d.draw(dst, s, uint64(first), false) }

// The streams of the parts of a distribution.
func (f *family) stream(s Stream) kernel.Stream { return s.Split(uint64(f.law)).address }
func tableStream(s Stream, i int) kernel.Stream { return s.Split(uint64(laws) + 2*uint64(i)).address }
func funcStream(s Stream, i int) Stream         { return s.Split(uint64(laws) + 2*uint64(i) + 1) }

// draw is Draw; with sweep, sample n takes row n of the first table, cyclically.
func (d *Drawer) draw(dst []float64, s Stream, first uint64, sweep bool) {
	dim := d.Dim()
	if dim == 0 {
		return
	}
	count := len(dst) / dim
	if len(d.families) == 1 && d.families[0].width == dim {
		f := &d.families[0]
		f.standard(dst, f.stream(s), first*uint64(dim))
		f.transform(dst, 0)
		return
	}
	if len(d.tables) != 1 || len(d.tables[0].at) < dim {
		for n := copy(dst, d.mean); n < len(dst); n *= 2 {
			copy(dst[n:], dst[:n])
		}
	}
	for i := range d.families {
		d.families[i].scatter(dst, dim, s, first)
	}
	for i := range d.tables {
		d.tables[i].scatter(dst, dim, tableStream(s, i), first, sweep && i == 0)
	}
	for i, f := range d.funcs {
		b, own := f.pool.Get().(*boundFunc), funcStream(s, i)
		for n := range count {
			b.stream = own.Split(first + uint64(n))
			b.draw(dst[n*dim+f.at:][:f.size:f.size])
		}
		f.pool.Put(b)
	}
}

func (f *family) standard(dst []float64, s kernel.Stream, position uint64) {
	if f.law == uniform {
		s.Uniform(dst, position)
	} else {
		s.Normal(dst, position)
	}
}

// pieces calls do on the parts of a vector that each belong to one run. The
// vector has n of the family's variates, and starts at entry phase of a sample.
// It passes the place of the part in the vector and in the run.
func (f *family) pieces(n, phase int, do func(r *run, from, within, count int)) {
	i := 0
	for ; phase >= f.runs[i].count; i++ {
		phase -= f.runs[i].count
	}
	for from := 0; from < n; phase = 0 {
		count := min(n-from, f.runs[i].count-phase)
		do(&f.runs[i], from, phase, count)
		from += count
		if i++; i == len(f.runs) {
			i = 0
		}
	}
}

// transform turns standard variates into the family's.
func (f *family) transform(v []float64, phase int) {
	const tile = 64
	switch r := f.runs[0]; {
	case len(f.runs) == 1:
		kernel.Affine(v, r.scale, r.shift)
	case f.width <= tile && phase == 0 && len(v) > tile:
		f.pieces(f.width, 0, func(r *run, from, _, count int) {
			for column := from; column < from+count; column++ {
				for j := column; j < len(v); j += f.width {
					v[j] = float64(r.scale*v[j]) + r.shift
				}
			}
		})
	default:
		f.pieces(len(v), phase, func(r *run, from, _, count int) { kernel.Affine(v[from:from+count], r.scale, r.shift) })
	}
	if f.law == logNormal {
		kernel.Exp(v)
	}
}

// scatter writes the family's entries of each sample of dst.
func (f *family) scatter(dst []float64, dim int, s Stream, first uint64) {
	var buffer [kernel.Page / 2]float64
	stream, total := f.stream(s), len(dst)/dim*f.width
	for done := 0; done < total; done += len(buffer) {
		v := buffer[:min(len(buffer), total-done)]
		f.standard(v, stream, first*uint64(f.width)+uint64(done))
		f.transform(v, done%f.width)
		sample, last := done/f.width*dim, &f.runs[len(f.runs)-1]
		f.pieces(len(v), done%f.width, func(r *run, from, within, count int) {
			for j, value := range v[from : from+count] {
				dst[sample+r.at+within+j] = value
			}
			if r == last {
				sample += dim
			}
		})
	}
}

// row turns a uniform variate into one of n rows.
func row(u float64, n int) int { return min(int(u*float64(n)), n-1) }

// scatter writes the table's entries of each sample of dst.
func (t *table) scatter(dst []float64, dim int, s kernel.Stream, first uint64, sweep bool) {
	var buffer [kernel.Page / 2]float64
	raw, total := t.data.RawMatrix(), len(dst)/dim
	for done := 0; done < total; done += len(buffer) {
		u := buffer[:min(len(buffer), total-done)]
		if position := first + uint64(done); sweep {
			for n := range u {
				u[n] = (float64((position+uint64(n))%uint64(raw.Rows)) + 0.5) / float64(raw.Rows)
			}
		} else {
			s.Uniform(u, position)
		}
		for i, at := range t.at {
			out, column := dst[done*dim+at:], raw.Data[t.columns[i]:]
			for n, v := range u {
				out[n*dim] = column[row(v, raw.Rows)*raw.Stride]
			}
		}
	}
}

// grow returns n entries of scratch space, reusing v.
func grow(v *[]float64, n int) []float64 {
	*v = slices.Grow((*v)[:0], n)[:n]
	return *v
}
