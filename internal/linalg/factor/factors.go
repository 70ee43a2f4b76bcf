package factor

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/arena"
)

// ErrNotFinite reports a pivot that is infinite, NaN or, with a floor of zero, zero.
var ErrNotFinite = errors.New("the factorisation is not finite")

// Pivots counts the pivots that were not as expected.
type Pivots struct {
	Replaced  int // smaller than their floor
	WrongSign int // kept, with the other sign than their floor
}

// storage is what the first factorisation allocates.
type storage struct {
	structure
	values  []float64    // those of L, and then those of U
	side    [2][]float64 // L and U, which are the same if the matrix is symmetric
	inverse []float64    // of each pivot, and 0 where the row is taken out
	x       []float64    // the vector of a solve, with the ghosts
	out     []int32      // the rows taken out, in the caller's numbering
	team    []worker
}

// Factors are those of the last matrix factored. They are not safe for concurrent use.
type Factors struct {
	*Analysis
	storage
	teamSize int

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
	return &Factors{Analysis: a, teamSize: a.workers(workers)}
}

func (a *Analysis) newStorage(ctx context.Context, workers int) (*storage, error) {
	kept := a.spare.Swap(nil)
	if kept == nil {
		kept = new(arena.Arena)
	}
	// The numbers are all written before they are read, so until then they are scratch space.
	n, valueCount := len(a.order), a.sides()*a.sideLength
	numbers := make([]float64, valueCount+2*n+a.maxGhosts())
	scratch := arena.Over(numbers)
	layout, err := a.newStructure(ctx, kept, &scratch)
	if err != nil {
		return nil, err
	}
	s := &storage{
		structure: layout,
		values:    numbers[:valueCount],
		side:      [2][]float64{numbers[:a.sideLength], numbers[valueCount-a.sideLength : valueCount]},
		inverse:   numbers[valueCount:][:n],
		x:         numbers[valueCount+n:],
		out:       make([]int32, 0, n),
		team:      make([]worker, workers),
	}
	for i := range s.team {
		s.team[i].allocate(a, kept)
	}
	return s, nil
}

func (f *Factors) allocate(ctx context.Context) error {
	s, err := parallel.Promptly(ctx, f.sideLength, func() (*storage, error) { return f.newStorage(ctx, f.teamSize) })
	if err != nil {
		return err
	}
	f.storage = *s
	for i := range f.team {
		f.team[i].f = f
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
	if f.team == nil {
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
	for i := range f.tasks {
		if f.tasks[i].condensed {
			f.team[0].addSchur(&f.tasks[i])
		}
	}
	for i := range f.trunk {
		f.team[0].factorSpan(&f.trunk[i], nil)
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
	if kernel.Finite(f.diagonal...) {
		return
	}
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
