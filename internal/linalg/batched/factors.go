package batched

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/factor"
)

// A task is some batches of a class.
type task struct {
	*class
	first, count int
	// values has the stored slots of each batch, with the inverse of each pivot on the
	// diagonal, or 0 if its row is out. x has each batch's vector between the halves of a solve.
	values, x []kernel.Lanes
	// sums is what the batches add to the rest: to its matrix, or to its right-hand side.
	sums   []float64
	anyOut bool
}

// Factors are those of the last matrix factored. They are not safe for concurrent use.
type Factors struct {
	*Analysis
	restFactors                                *factor.Factors
	restValues, restDiagonal, restFloor, restB []float64

	tasks []task
	team  []worker
	loop  *parallel.Loop
	job   func(*worker, *task)
	next  atomic.Int64

	// The arguments of the call under way, for the workers.
	ctx                       context.Context
	input, diagonal, floor, b []float64
}

// teamSize bounds the workers, each of which has scratch space.
func teamSize(requested int) int {
	const most = 16
	return min(parallel.Workers(requested), most)
}

// New returns room for factors, most of which the first Factor allocates. Zero workers means all cores.
func (a *Analysis) New(workers int) *Factors {
	f := &Factors{Analysis: a, restFactors: a.rest.New(workers)}
	if a.classes == nil {
		return f
	}
	f.restValues = make([]float64, len(a.restSources))
	for _, v := range []*[]float64{&f.restDiagonal, &f.restFloor, &f.restB} {
		*v = make([]float64, len(a.restRows))
	}
	for _, c := range a.classes {
		for first := 0; first < c.batches; first += c.taskBatches() {
			f.tasks = append(f.tasks, task{class: c, first: first, count: min(c.taskBatches(), c.batches-first)})
		}
	}
	slots, vertices := a.scratchSize()
	f.team = make([]worker, min(teamSize(workers), len(f.tasks)))
	for i := range f.team {
		f.team[i] = worker{f: f, slots: make([]kernel.Lanes, slots), out: make([]uint8, vertices)}
	}
	f.loop = parallel.New(len(f.team), f.serve)
	return f
}

// share does a job on each task.
func (f *Factors) share(job func(*worker, *task)) {
	f.job = job
	f.next.Store(0)
	f.loop.Run(len(f.team), float64(len(f.diagonal)))
}

// serve lets worker lo take tasks until none is left.
func (f *Factors) serve(lo, _ int) {
	for item := int(f.next.Add(1)); item <= len(f.tasks); item = int(f.next.Add(1)) {
		f.job(&f.team[lo], &f.tasks[item-1])
	}
}

// Factor is as that of factor.Factors.
func (f *Factors) Factor(ctx context.Context, values, diagonal, floor []float64) (factor.Pivots, error) {
	if f.classes == nil {
		return f.restFactors.Factor(ctx, values, diagonal, floor)
	}
	f.ctx, f.input, f.diagonal, f.floor = ctx, values, diagonal, floor
	for i := range f.team {
		f.team[i].pivots, f.team[i].notFinite = factor.Pivots{}, false
	}
	f.share((*worker).factor)
	if err := ctx.Err(); err != nil {
		return factor.Pivots{}, err
	}

	for place, source := range f.restSources {
		f.restValues[place] = 0
		if source != none {
			f.restValues[place] = values[source]
		}
	}
	for i := range f.tasks {
		t := &f.tasks[i]
		for k, place := range t.schurPlaces {
			f.restValues[place] += t.sums[k]
		}
	}
	for i, row := range f.restRows {
		f.restDiagonal[i], f.restFloor[i] = diagonal[row], floor[row]
	}
	pivots, err := f.restFactors.Factor(ctx, f.restValues, f.restDiagonal, f.restFloor)
	for i := range f.team {
		w := &f.team[i]
		pivots.Replaced += w.pivots.Replaced
		pivots.WrongSign += w.pivots.WrongSign
		if w.notFinite && err == nil {
			err = factor.ErrNotFinite
		}
	}
	return pivots, err
}

// Solve replaces b by the solution. The last Factor must have succeeded.
func (f *Factors) Solve(b []float64) {
	if f.classes == nil {
		f.restFactors.Solve(b)
		return
	}
	f.b = b
	f.share((*worker).forward)
	for i, row := range f.restRows {
		f.restB[i] = b[row]
	}
	for i := range f.tasks {
		t := &f.tasks[i]
		for k, place := range t.borderPlaces {
			f.restB[place] += t.sums[k]
		}
	}
	f.restFactors.Solve(f.restB)
	for i, row := range f.restRows {
		b[row] = f.restB[i]
	}
	f.share((*worker).backward)
}

func isOut(diagonal float64) bool { return math.Abs(diagonal) > math.MaxFloat64 }
