package algorithms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/model"
)

const (
	defaultTolerance = 1e-8
	// divergence is the size at which an iterate counts as lost, well before a
	// user's func would overflow on it.
	divergence = 0x1p332
)

var errTimeout = fmt.Errorf("%w: the time ran out", ErrLimit)

// Run runs a method on a game. The result is nil only if the run could not
// start; otherwise it holds the last finite iterate, whatever the error.
func Run(ctx context.Context, g *game.Game, method Method, settings *Settings) (*Result, error) {
	began := time.Now()
	s, err := settings.checked(g)
	if err == nil && method == nil {
		err = errors.New("algorithms: the method is nil")
	} else if err == nil && s.StandardError > 0 {
		err = settingError("standarderror", "only Solve finds standard errors")
	}
	var result *Result
	if err == nil {
		ctx, cancel := withTimeout(ctx, s.Timeout)
		defer cancel()
		r := &run{ctx: ctx, method: method}
		if result, err = r.drive(g, s); result != nil {
			result.Elapsed = time.Since(began)
		}
		if r.agreed {
			return result, err
		}
	}
	if s.Transport != nil {
		s.Transport.Abort(err)
	}
	return result, err
}

func withTimeout(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, timeout, errTimeout)
}

// interruption returns the status and the error of a context that has ended.
func interruption(ctx context.Context) (Status, error) {
	if errors.Is(context.Cause(ctx), errTimeout) {
		return Limit, errTimeout
	}
	return Canceled, ctx.Err()
}

// A run is one call of Run.
type run struct {
	ctx    context.Context
	method Method
	env    *Env
	scheme *Scheme
	gauge  *gauge
	link   *link

	limit      int
	tolerance  float64
	budgetEnds bool // spending the samples completes the run

	now, spare    snapshot   // the iterate, and room for the next
	terms, chosen terms      // as given, and with the steps that were chosen
	saved         []snapshot // in the checkpoint file, oldest first
	saveDue       atomic.Bool

	stepping time.Duration
	lastMet  int
	// agreed says that all processes know that the run has ended.
	agreed bool
}

// A snapshot is a run after some iterations.
type snapshot struct {
	Iteration int   `json:"iteration"`
	Samples   int64 `json:"samples"`
	state     []float64
}

func (r *run) drive(g *game.Game, s Settings) (*Result, error) {
	// Across processes a step must finish, so that all can stop at one iteration;
	// it is cut short only if that takes long.
	steps, cancel := r.ctx, context.CancelFunc(func() {})
	if s.Transport != nil {
		steps, cancel = context.WithCancel(context.WithoutCancel(r.ctx))
		defer context.AfterFunc(r.ctx, func() { time.AfterFunc(5*time.Second, cancel) })()
	}
	defer cancel()
	if err := r.prepare(steps, g, s); err != nil {
		if _, ok := errors.AsType[*game.FuncError](err); !ok && r.ctx.Err() == nil || r.gauge == nil {
			return nil, err
		}
		lo, _ := r.env.variables()
		copy(r.gauge.x[lo:], r.env.Start)
		return r.result(r.failure(err))
	}
	if s.CheckpointFile != "" {
		r.saveDue.Store(true)
		defer r.tick(cmp.Or(s.CheckpointEvery, 30*time.Second))()
	}
	for {
		status, next, err := r.meet()
		if err == nil && status == "" {
			status, err = r.advance(next)
			if status != "" && r.env.group.Count == 1 {
				// The last finite iterate is still here, to be measured and saved.
				err = errors.Join(err, r.conclude())
			}
		}
		if status == "" && err != nil {
			status, err = r.failure(err)
		}
		if status != "" {
			return r.result(status, err)
		}
	}
}

// tick asks for a checkpoint at intervals, until the returned func is called.
func (r *run) tick(every time.Duration) func() {
	ticker, done := time.NewTicker(every), make(chan struct{})
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				r.saveDue.Store(true)
			case <-done:
				return
			}
		}
	}()
	return func() { close(done) }
}

// prepare agrees with the other processes and sets up the scheme.
func (r *run) prepare(steps context.Context, g *game.Game, s Settings) (err error) {
	e := &Env{ctx: steps, settings: s, constants: s.Constants}
	if e.constants == nil && s.Resume != nil {
		e.constants = s.Resume.header.constants()
	}
	r.env = e
	if err := r.join(g); err != nil {
		return err
	}
	if r.gauge, err = newGauge(e); err != nil {
		return err
	}
	lo, hi := e.variables()
	e.Start, e.StartMultipliers = make([]float64, hi-lo), make([]float64, g.NumMultipliers())
	if copy(e.StartMultipliers, s.StartMultipliers); s.Start != nil {
		copy(e.Start, s.Start[lo:])
	} else if err := e.m.Local.Project(e.Start, make([]float64, hi-lo), lo); err != nil {
		clear(e.Start)
		return err
	}
	if r.scheme, err = r.method.Init(e); err != nil {
		return err
	}
	if r.scheme == nil || r.scheme.Step == nil || len(r.scheme.State) < hi-lo {
		return fmt.Errorf("algorithms: %T gave no step, or a state that does not start with x", r.method)
	}
	r.now.state, r.spare.state = r.scheme.State, make([]float64, len(r.scheme.State))
	r.chosen = maps.Clone(r.terms)
	r.chosen.add("", reflect.ValueOf(r.scheme.resolved))
	r.chooseLimits()
	// Each process has judged only its own agents' steps.
	warnings, err := peer.Swap(e.group, func(int) []string { return e.warnings })
	if err != nil {
		return err
	}
	for _, warning := range slices.Concat(warnings...) {
		e.Warn("%s", warning)
	}
	if s.Resume != nil {
		return r.resume(s.Resume)
	}
	return nil
}

func (r *run) chooseLimits() {
	s := &r.env.settings
	r.limit, r.tolerance = s.Iterations, s.Tolerance
	noisy := len(r.env.batches) > 0
	if r.tolerance > 0 && r.env.unknown {
		r.env.Warn("the residual is measured on %d draws, so a tolerance below their error will not be met", gaugeSamples)
	}
	switch {
	case r.limit > 0:
	case r.tolerance > 0:
		r.limit = 1_000_000
	case s.Samples > 0 && noisy:
		r.limit, r.budgetEnds = math.MaxInt, true
	case r.scheme.vanishing:
		r.limit = 100_000
	case noisy:
		r.limit = 10_000
	default:
		r.limit, r.tolerance = 1_000_000, defaultTolerance
	}
}

// spent returns the samples drawn once the next step is done, and whether they are within the budget.
func (r *run) spent() (int64, bool) {
	total := r.now.Samples
	for _, b := range r.env.batches {
		total += min(b.Size(r.now.Iteration), math.MaxInt64-total)
	}
	budget := r.env.settings.Samples
	return total, budget == 0 || total <= budget && total < math.MaxInt64
}

// advance steps up to an iteration. It returns a status if the run must end.
func (r *run) advance(until int) (Status, error) {
	alone := r.env.group.Count == 1
	began := time.Now()
	r.link.counting = true
	defer func() {
		r.link.counting = false
		r.stepping += time.Since(began)
	}()
	for r.now.Iteration < until {
		samples, affordable := r.spent()
		if !affordable || alone && (r.ctx.Err() != nil || r.saveDue.Load()) {
			break
		}
		if err := r.step(); errors.Is(err, ErrDiverged) {
			return Diverged, fmt.Errorf("algorithms: iteration %d: %w; smaller steps may help", r.now.Iteration, err)
		} else if err != nil {
			return r.failure(err)
		}
		r.spare.Iteration, r.spare.Samples = r.now.Iteration+1, samples
		r.now, r.spare = r.spare, r.now
	}
	return "", nil
}

func (r *run) step() (err error) {
	defer model.Recover("the step", &err)
	if err := r.scheme.Step(r.spare.state, r.now.state, r.now.Iteration); err != nil || r.scheme.watchful {
		return err
	}
	return watch(r.spare.state)
}

// watch returns ErrDiverged if an entry is lost.
func watch(v []float64) error {
	if !kernel.Within(v, divergence) {
		return ErrDiverged
	}
	return nil
}

func (r *run) failure(err error) (Status, error) {
	if r.ctx.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)) {
		return interruption(r.ctx)
	}
	return Failed, fmt.Errorf("algorithms: iteration %d: %w", r.now.Iteration, err)
}

// stride returns the number of iterations between measurements around k. It
// depends on k alone, so a resumed or a sharded run stops where any other would.
func stride(k int) int { return 1 << max(0, bits.Len(uint(k))-6) }

// nextMultiple returns the least multiple of every above k.
func nextMultiple(k, every int) int { return k - k%every + min(every, math.MaxInt-k) }

func (r *run) result(status Status, err error) (*Result, error) {
	e, g := r.env, r.gauge
	result := &Result{
		Status: status, X: g.x, Multipliers: g.multipliers, Residual: g.residual, SampleAverage: e.unknown,
		Iterations: g.iteration, Samples: g.samples, Warnings: e.warnings, Method: r.method,
		Messages: r.link.allMessages, Bytes: r.link.allBytes,
	}
	if r.scheme != nil {
		result.Method = cmp.Or(r.scheme.resolved, r.method)
		if r.agreed || e.group.Count == 1 {
			result.Checkpoint = r.checkpoint([]snapshot{r.now})
		} else if len(r.saved) > 0 {
			result.Checkpoint = r.checkpoint(r.saved)
		}
	}
	if r.agreed || e.group.Index == 0 {
		result.Selection = selectionAt(e.m, g.x, g.multipliers)
	}
	return result, err
}
