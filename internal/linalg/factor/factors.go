package factor

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/sgne-go/sgne/internal/base/parallel"
)

// ErrNotFinite reports a pivot that is infinite, NaN or, with a floor of zero, zero.
var ErrNotFinite = errors.New("the factorisation is not finite")

// Pivots counts the pivots that were not as expected.
type Pivots struct {
	Replaced  int // smaller than their floor
	WrongSign int // kept, with the other sign than their floor
}

// Factors are those of the last matrix factored. They are not safe for concurrent use.
type Factors struct {
	*Analysis
	structure
	values  []float64    // those of L, and then those of U
	side    [2][]float64 // L and U, which are the same if the matrix is symmetric
	inverse []float64    // of each pivot, and 0 where the row is taken out
	x       []float64    // the vector of a solve, with the ghosts
	out     []int32      // the rows taken out, in the caller's numbering
	team    []worker

	// The arguments of the call under way, for the workers.
	ctx                       context.Context
	input, diagonal, floor, b []float64
	target                    int32 // the panel whose rows are shared

	// The job of share.
	loop  *parallel.Loop
	job   func(w *worker, item int)
	items int
	next  atomic.Int64
}

// New returns room for factors, which the first Factor allocates. Zero workers means all cores.
func (a *Analysis) New(workers int) *Factors {
	return &Factors{Analysis: a, team: make([]worker, a.workers(workers))}
}

func (f *Factors) allocate(ctx context.Context) error {
	var err error
	f.structure, err = f.newStructure(ctx)
	if err != nil {
		return err
	}
	n := len(f.order)
	f.values = make([]float64, f.sides()*f.stored)
	f.side = [2][]float64{f.values[:f.stored], f.values[len(f.values)-f.stored:]}
	vectors := make([]float64, 2*n+f.ghosts)
	f.inverse, f.x = vectors[:n], vectors[n:]
	f.out = make([]int32, 0, n)
	for i := range f.team {
		f.team[i].allocate(f)
	}
	if len(f.team) > 1 {
		f.loop = parallel.New(len(f.team), f.serve)
	}
	return nil
}

// share does a job on each item. The cost is a guess of the whole time in nanoseconds.
func (f *Factors) share(job func(w *worker, item int), items int, cost float64) {
	if f.loop == nil || items < 2 {
		for item := range items {
			job(&f.team[0], item)
		}
		return
	}
	f.job = job
	f.items = items
	f.next.Store(0)
	f.loop.Run(len(f.team), cost)
}

// serve lets worker lo take items until none is left.
func (f *Factors) serve(lo, _ int) {
	for item := int(f.next.Add(1)); item <= f.items; item = int(f.next.Add(1)) {
		f.job(&f.team[lo], item-1)
	}
}

// Factor factors k + diag(diagonal), where values are those of k in the order of k.Value.
//
// An infinite entry of diagonal takes its row and column out: Solve gives exactly 0 there,
// whatever the right-hand side. A pivot smaller in size than |floor[i]| is replaced by floor[i].
// The sign of floor[i] is the one expected, and a large enough pivot of the other sign is kept.
//
// The error is the context's, or ErrNotFinite. It allocates nothing after the first call.
func (f *Factors) Factor(ctx context.Context, values, diagonal, floor []float64) (Pivots, error) {
	if f.trunk == nil {
		if err := f.allocate(ctx); err != nil {
			return Pivots{}, err
		}
	}
	f.ctx = ctx
	f.input, f.diagonal, f.floor = values[:len(f.places)], diagonal[:len(f.order)], floor
	for i := range f.team {
		f.team[i].tally = tally{firstNegative: math.MaxInt32}
	}
	f.assemble()
	f.share((*worker).factorTask, len(f.tasks), f.cost)
	for _, s := range f.trunk {
		f.team[0].factorTrunk(s)
	}
	if err := ctx.Err(); err != nil {
		return Pivots{}, err
	}
	var pivots Pivots
	var err error
	for i := range f.team {
		w := &f.team[i]
		pivots.Replaced += w.Replaced
		pivots.WrongSign += w.WrongSign
		if w.notFinite {
			err = ErrNotFinite
		}
	}
	return pivots, err
}

// chunk is the number of values that a worker clears or copies at a time.
const chunk = 1 << 15

func chunks(n int) int { return (n + chunk - 1) / chunk }

// assemble puts the entries of the matrix in the places of the factors.
func (f *Factors) assemble() {
	const clearCost, copyCost = 0.2, 1.0
	f.share((*worker).clearChunk, chunks(len(f.values)), clearCost*float64(len(f.values)))
	f.share((*worker).copyChunk, chunks(len(f.places)), copyCost*float64(len(f.places)))
	f.out = f.out[:0]
	for i, d := range f.diagonal {
		if math.Abs(d) > math.MaxFloat64 {
			f.out = append(f.out, int32(i))
		}
	}
	if len(f.out) > 0 {
		f.share((*worker).takeOutChunk, chunks(len(f.order)), copyCost*float64(len(f.places)))
	}
}

func (w *worker) clearChunk(item int) {
	if w.proceed(chunk) {
		values := w.f.values[item*chunk:]
		clear(values[:min(chunk, len(values))])
	}
}

func (w *worker) copyChunk(item int) {
	if !w.proceed(chunk) {
		return
	}
	places, values := w.f.places[item*chunk:], w.f.values
	places = places[:min(chunk, len(places))]
	input := w.f.input[item*chunk:][:len(places)]
	for e, place := range places {
		values[place] = input[e]
	}
}

// takeOutChunk clears, in some rows of the matrix, the entries whose row or column is taken out.
func (w *worker) takeOutChunk(item int) {
	f := w.f
	k, diagonal := &f.pattern, f.diagonal
	for i := item * chunk; i < min((item+1)*chunk, len(diagonal)); i++ {
		lo, hi := k.Start[i], k.Start[i+1]
		if !w.proceed(hi - lo) {
			return
		}
		rowOut := math.Abs(diagonal[i]) > math.MaxFloat64
		for e, j := range k.Index[lo:hi] {
			if rowOut || math.Abs(diagonal[j]) > math.MaxFloat64 {
				f.values[f.places[lo+e]] = 0
			}
		}
	}
}
