package formula

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/sampler"
)

// A Scatter is how the means that a game takes over its sample or its scenarios may err. Everything else
// is a smooth function of those, so by the delta method its errors are their errors times its derivative.
type Scatter struct {
	// Either Covariance is that of the means, or Sections has their values over disjoint parts of the sample as rows.
	Covariance   *mat.SymDense
	Sections     *mat.Dense
	Observations int64
	// Propagate adds to dst what a change in the means does to F, followed by the values if they were asked for.
	Propagate func(dst, change []float64)
}

const (
	// maxCovariance is the number of means up to which their whole covariance is kept. That takes its square for each draw.
	maxCovariance = 256
	// sections leave the standard errors good to about 5%, and fewestSections to 13%.
	sections       = 200
	fewestSections = 30
	// maxSectionValues keeps the sections within 256 MiB, if there can then be enough of them.
	maxSectionValues = 1 << 25
)

// Scatter returns that at x, or nil if no mean errs. The report may be nil.
func (in *Instance) Scatter(ctx context.Context, x []float64, report *Report) (_ *Scatter, err error) {
	defer catch(&err)
	roots := in.gradients()
	if report != nil {
		roots = append(roots, report.ofGame...)
		for _, p := range in.parts {
			roots = append(roots, report.ofClass[p]...)
		}
	}
	means := slices.DeleteFunc(expr.Expectations(roots...), func(e expr.Expectation) bool {
		return in.sample.Mode == sampler.Mean && !e.Scenarios && in.known(e)
	})
	if len(means) == 0 {
		return nil, nil
	}
	var seeds, changes []*expr.Node
	if err := in.derive(func(g *expr.Graph) { seeds, changes = g.Perturb(roots, means) }); err != nil {
		return nil, err
	}
	w := in.take(ctx, in.sample, 1)
	w.Set(expr.X, slices.Clone(x))
	s := in.observe(w, means)
	s.Propagate = in.propagator(w, seeds, changes, report)
	return s, w.Err()
}

// exactEntries marks the entries of some means that do not err: those of a source
// with scenario data that come from a distribution with a known mean.
func (in *Instance) exactEntries(means []expr.Expectation) (exact []bool) {
	for _, e := range means {
		for k := range e.Node.Class().Len() {
			known := e.Source >= 0 && in.sample.Mode == sampler.Mean && in.randoms[e.Source].law(k).known
			entries := slices.Repeat([]bool{known}, e.Node.Size())
			if known {
				for _, c := range in.randoms[e.Source].law(k).cells {
					entries[c.entry] = false
				}
			}
			exact = append(exact, entries...)
		}
	}
	return exact
}

func (in *Instance) observe(w *worker, means []expr.Expectation) *Scatter {
	exact := in.exactEntries(means)
	size := len(exact)
	// Draws that share a row of the data err together, so they must be in one section.
	byRow := w.noise.sweeps() && slices.ContainsFunc(means, func(e expr.Expectation) bool { return e.Scenarios })
	if !byRow && size <= maxCovariance {
		return w.observeProducts(means, size)
	}
	period, _ := w.noise.Draws(byRow)
	count := min(period, sections)
	if byRow {
		count = period
	}
	count = min(count, int64(max(fewestSections, maxSectionValues/size)))
	s := &Scatter{Sections: mat.NewDense(int(count), size, nil), Observations: count}
	data, draws := s.Sections.RawMatrix().Data, make([]float64, count)
	w.Observe(means, func(entry int, first int64, values []float64) {
		for i, v := range values {
			section := int((first + int64(i)) % period % count)
			if !exact[entry] {
				data[section*size+entry] += v
			}
			if entry == 0 {
				draws[section]++
			}
		}
	}, func() {})
	for section, n := range draws {
		kernel.Affine(s.Sections.RawRowView(section), 1/n, 0)
	}
	return s
}

// observeProducts finds the covariance. It takes products about the first draw, which keeps them from cancelling.
func (w *worker) observeProducts(means []expr.Expectation, size int) *Scatter {
	origin, sums, products := make([]float64, size), make([]float64, size), make([]float64, size*size)
	block := make([][]float64, size)
	count := w.Observe(means, func(entry int, first int64, values []float64) {
		if first == 0 {
			origin[entry] = values[0]
		}
		block[entry] = append(block[entry][:0], values...)
		kernel.Affine(block[entry], 1, -origin[entry])
	}, func() {
		for i, a := range block {
			for _, v := range a {
				sums[i] += v
			}
			for j := i; j < size; j++ {
				products[i*size+j] += kernel.Dot(a, block[j])
			}
		}
	})
	n := float64(count)
	covariance := mat.NewSymDense(size, products)
	covariance.SymRankOne(covariance, -1/n, mat.NewVecDense(size, sums))
	covariance.ScaleSym(1/(n*max(1, n-1)), covariance)
	return &Scatter{Covariance: covariance, Observations: count}
}

// propagator returns Scatter.Propagate. The changes are in the order of the roots in Scatter.
func (in *Instance) propagator(w *worker, seeds, changes []*expr.Node, report *Report) func(dst, change []float64) {
	next := func(count int) []*expr.Node {
		taken := changes[:count]
		changes = changes[count:]
		return taken
	}
	ofGradient, ofValues := map[*part][]*expr.Node{}, map[*part][]*expr.Node{}
	for _, p := range in.parts {
		ofGradient[p] = next(len(p.gradient))
	}
	n := in.model.Dim()
	moved := make([]float64, n)
	var ofGame []*expr.Node
	if report != nil {
		ofGame = next(len(report.ofGame))
		for _, p := range in.parts {
			ofValues[p] = next(len(report.ofClass[p]))
		}
		moved = make([]float64, n+report.Len())
	}
	return func(dst, change []float64) {
		for _, seed := range seeds {
			change = change[copy(w.Seed(seed), change):]
		}
		// The only error is that of the context, which the caller sees for itself.
		_ = w.evaluate(moved[:n], nil, in.everyone(func(p *part) []*expr.Node { return ofGradient[p] }, in.model.Starts))
		if report != nil {
			_ = w.evaluate(moved[n:], ofGame, in.everyone(func(p *part) []*expr.Node { return ofValues[p] }, report.starts))
		}
		kernel.Axpy(dst, 1, moved)
	}
}
