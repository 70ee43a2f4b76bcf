package sampler

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

// maxDim bounds the entries of a sample.
const maxDim = 1 << 28

// A law is a kind of variate that the vector kernels make.
type law uint8

const (
	normal law = iota
	uniform
	logNormal
	laws
)

// A family holds all the entries of one law, which share a stream: with width
// of them, sample n takes the positions from n·width on.
type family struct {
	law   law
	width int
	runs  []run
}

// A run is consecutive entries that are shift + scale·(a standard variate), or
// the exponential of that.
type run struct {
	at, count    int
	scale, shift float64
}

// A table holds the entries that come from one row of scenario data.
type table struct {
	data        *mat.Dense
	at, columns []int
}

// A drawn is a custom law, at its place in the sample.
type drawn struct {
	at, size int
	pool     *sync.Pool // of *boundFunc
}

type boundFunc struct {
	stream Stream
	draw   func([]float64)
}

func (d *Drawer) add(l law, copies int, scale, shift, mean float64) {
	at := len(d.mean)
	for range copies {
		d.mean = append(d.mean, mean)
	}
	if scale == 0 {
		return
	}
	i := slices.IndexFunc(d.families, func(f family) bool { return f.law == l })
	if i < 0 {
		i, d.families = len(d.families), append(d.families, family{law: l})
	}
	f := &d.families[i]
	f.width += copies
	if n := len(f.runs) - 1; n >= 0 && f.runs[n] == (run{at - f.runs[n].count, f.runs[n].count, scale, shift}) {
		f.runs[n].count += copies
	} else {
		f.runs = append(f.runs, run{at, copies, scale, shift})
	}
}

func (f Fixed) compile(d *Drawer, copies int) error {
	if i := slices.IndexFunc(f, func(v float64) bool { return !kernel.Finite(v) }); i >= 0 {
		return fmt.Errorf("entry %d is %v", i, f[i])
	}
	for range copies {
		d.mean = append(d.mean, f...)
	}
	return nil
}

func (n Normal) compile(d *Drawer, copies int) error {
	if !kernel.Finite(n.Mean, n.SD) || n.SD < 0 {
		return fmt.Errorf("normal: mean %v and sd %v must be finite, and sd at least 0", n.Mean, n.SD)
	}
	d.add(normal, copies, n.SD, n.Mean, n.Mean)
	return nil
}

func (u Uniform) compile(d *Drawer, copies int) error {
	if !kernel.Finite(u.High-u.Low) || u.Low > u.High {
		return fmt.Errorf("uniform: low %v and high %v must be finite, and low at most high", u.Low, u.High)
	}
	d.add(uniform, copies, u.High-u.Low, u.Low, u.Low/2+u.High/2)
	return nil
}

func (l LogNormal) compile(d *Drawer, copies int) error {
	mean := math.Exp(l.Mu + l.Sigma*l.Sigma/2)
	if !kernel.Finite(l.Mu, mean) || l.Sigma < 0 {
		return fmt.Errorf("lognormal: mu %v and sigma %v must give a finite mean, and sigma be at least 0", l.Mu, l.Sigma)
	}
	d.add(logNormal, copies, l.Sigma, l.Mu, mean)
	return nil
}

func (j Joint) compile(d *Drawer, copies int) error {
	for range copies {
		for i, part := range j {
			if model.Nil(part) {
				return fmt.Errorf("part %d is nil", i)
			}
			if err := part.compile(d, 1); err != nil {
				return fmt.Errorf("part %d: %w", i, err)
			}
		}
	}
	return nil
}

func (r Repeat) compile(d *Drawer, copies int) error {
	if model.Nil(r.Of) || r.N < 1 || r.N > maxDim/copies {
		return fmt.Errorf("repeat: want a distribution and a count from 1 to %d, got %d", maxDim/copies, r.N)
	}
	return r.Of.compile(d, copies*r.N)
}

func (s Scenarios) compile(d *Drawer, copies int) error {
	if s.Data == nil || s.Data.IsEmpty() {
		return errors.New("scenarios: there is no data")
	}
	i := slices.IndexFunc(d.tables, func(t table) bool { return t.data == s.Data })
	if i < 0 {
		i, d.tables = len(d.tables), append(d.tables, table{data: s.Data})
	}
	t, raw := &d.tables[i], s.Data.RawMatrix()
	for n := range copies * s.Dim() {
		column := n % s.Dim()
		if s.Columns != nil {
			column = s.Columns[column]
		}
		if column < 0 || column >= raw.Cols {
			return fmt.Errorf("scenarios: there is no column %d among %d", column, raw.Cols)
		}
		t.at, t.columns = append(t.at, len(d.mean)), append(t.columns, column)
		d.mean = append(d.mean, 0) // Mean averages the column; many drawers never ask
	}
	return nil
}

func (f Func) compile(d *Drawer, copies int) error {
	if f.Draw == nil || f.Size < 1 || f.Mean != nil && len(f.Mean) != f.Size {
		return errors.New("func: want a Draw func, a Size above 0, and a Mean that is nil or of that size")
	}
	return custom{size: f.Size, mean: f.Mean, bind: func(s *Stream) func([]float64) {
		rng := rand.New(s)
		return func(dst []float64) { f.Draw(dst, rng) }
	}}.compile(d, copies)
}

func (c custom) compile(d *Drawer, copies int) error {
	pool := &sync.Pool{New: func() any {
		b := new(boundFunc)
		b.draw = c.bind(&b.stream)
		return b
	}}
	if c.mean == nil || !kernel.Finite(c.mean...) {
		d.meanUnknown, c.mean = true, make([]float64, c.size)
	}
	for range copies {
		d.funcs = append(d.funcs, drawn{at: len(d.mean), size: c.size, pool: pool})
		d.mean = append(d.mean, c.mean...)
	}
	return nil
}
