// Package parallel spreads short loops over the cores.
//
// A step of a scheme may last only microseconds, less than it takes to wake a
// thread. So helpers wait for the next loop by spinning, and exit when none
// comes; the caller never waits for a helper that has not started.
package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// Grain is the work, in nanoseconds, below which a loop is not worth sharing.
const Grain = 20_000

const (
	// patience is how long an idle helper spins. It outlasts the gap between two loops of a step.
	patience = 300 * time.Microsecond
	// A loop is cut into pieces, so that a worker that starts late still gets a
	// share. Each takes at least minPiece nanoseconds, beside which claiming it is free.
	piecesPerWorker = 16
	minPiece        = Grain / 8
	// A waiting caller yields now and then, in case a helper needs its core. After
	// some milliseconds the helper's piece is long, and the caller naps instead.
	spinsPerYield  = 1024
	spinsBeforeNap = 1 << 21
	nap            = 50 * time.Microsecond
	// spinsPerClock spaces an idle helper's looks at the clock, which costs far more than a spin.
	spinsPerClock = 4096
)

// A Loop calls a body on the pieces of a range. It allocates nothing once
// made, and is not safe for concurrent use.
type Loop struct {
	body  func(lo, hi int)
	piece int
	// Each participant starts on a segment of its own, which its cache keeps
	// from one run to the next, and then helps with the others.
	segments []segment
	joined   atomic.Int32
	pending  atomic.Int32
	invited  []*helper
}

type segment struct {
	next atomic.Int64
	end  int64
	_    [112]byte // keeps the counters on separate cache lines
}

// Workers resolves a requested number of workers, of which 0 means all cores.
func Workers(requested int) int {
	if limit := runtime.GOMAXPROCS(0); requested <= 0 || requested > limit {
		return limit
	}
	return requested
}

// New returns a loop over body, which must not panic, and whose effect must
// not depend on how the range is cut.
func New(workers int, body func(lo, hi int)) *Loop {
	workers = Workers(workers)
	return &Loop{body: body, segments: make([]segment, workers), invited: make([]*helper, 0, workers)}
}

// Run covers [0, n). The cost is a guess of the whole loop's time in nanoseconds.
func (l *Loop) Run(n int, cost float64) {
	workers := len(l.segments)
	if workers == 1 || n < 2 || cost < Grain {
		l.body(0, n)
		return
	}
	pieces := int(min(cost/minPiece, float64(piecesPerWorker*workers)))
	l.piece = max(1, n/pieces)
	for i := range l.segments {
		l.segments[i].next.Store(int64(n) * int64(i) / int64(workers))
		l.segments[i].end = int64(n) * int64(i+1) / int64(workers)
	}
	l.joined.Store(0)
	l.invited = l.invited[:0]
	for i := 0; i < len(helpers) && len(l.invited) < min(workers, n, pieces)-1; i++ {
		if helpers[i].invite(l) {
			l.invited = append(l.invited, &helpers[i])
		}
	}
	l.work(0)
	for _, h := range l.invited {
		if h.job.CompareAndSwap(l, nil) {
			l.pending.Add(-1)
		}
	}
	for spins := 0; l.pending.Load() > 0; spins++ {
		switch {
		case spins > spinsBeforeNap:
			time.Sleep(nap)
		case spins%spinsPerYield == spinsPerYield-1:
			runtime.Gosched()
		}
	}
}

func (l *Loop) work(home int) {
	for i := range l.segments {
		s := &l.segments[(home+i)%len(l.segments)]
		for {
			hi := s.next.Add(int64(l.piece))
			lo := hi - int64(l.piece)
			if lo >= s.end {
				break
			}
			l.body(int(lo), int(min(hi, s.end)))
		}
	}
}

// A helper's job is nil while it is free, a loop once invited, and busy while
// it works.
type helper struct {
	job   atomic.Pointer[Loop]
	alive atomic.Bool
	start func()
	_     [104]byte
}

var (
	helpers = make([]helper, max(runtime.NumCPU(), runtime.GOMAXPROCS(0)))
	busy    = new(Loop)
)

func init() {
	for i := range helpers {
		helpers[i].start = helpers[i].serve
	}
}

func (h *helper) invite(l *Loop) bool {
	l.pending.Add(1)
	if !h.job.CompareAndSwap(nil, l) {
		l.pending.Add(-1)
		return false
	}
	if h.alive.CompareAndSwap(false, true) {
		go h.start()
	}
	return true
}

func (h *helper) serve() {
	defer h.alive.Store(false)
	idle := time.Now()
	for spins := 0; ; spins++ {
		if l := h.job.Load(); l != nil && h.job.CompareAndSwap(l, busy) {
			l.work(int(l.joined.Add(1)))
			h.job.Store(nil)
			l.pending.Add(-1)
			idle = time.Now()
		} else if spins%spinsPerClock == spinsPerClock-1 {
			if time.Since(idle) > patience {
				return
			}
			runtime.Gosched()
		}
	}
}
