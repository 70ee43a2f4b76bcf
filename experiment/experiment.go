package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/base/progress"
	"github.com/sgne-go/sgne/internal/model"
)

// A Metric is the number that a curve follows. It may be called concurrently.
type Metric func(algorithms.Iterate) float64

// Distance returns the metric ‖x − reference‖₂ / ‖reference‖₂, or the plain
// distance if the reference is zero.
func Distance(reference []float64) Metric {
	size := cmp.Or(floats.Norm(reference, 2), 1)
	return func(it algorithms.Iterate) float64 {
		if len(it.X) != len(reference) {
			return math.NaN()
		}
		return floats.Distance(it.X, reference, 2) / size
	}
}

// A Case is one method on one game.
type Case struct {
	Name   string
	Game   *game.Game
	Method algorithms.Method
	// Settings are those of every run, except that run r adds r to the seed.
	Settings algorithms.Settings
	// Metric is the residual if nil.
	Metric Metric
	// Vary, if set, may change the run's copy of the case, for example to give it
	// its own start or game. It may be called concurrently.
	Vary func(run int, c *Case)
}

// A Plan is what [Run] carries out.
type Plan struct {
	Cases []Case
	// Runs is the number of replications of each case; the default is 1.
	Runs int
	// Band is the share of the runs that lie between a point's Low and High; the default is 0.9.
	Band float64
	// Workers bounds the goroutines; 0 is all cores. It affects only the measured times.
	Workers int
	// Progress gets a progress bar if it is a terminal.
	Progress io.Writer
}

const (
	// defaultBand puts the band between the 5% and the 95% quantile.
	defaultBand = 0.9
	// maxRuns bounds the replications, since each keeps its points until all are done.
	maxRuns = 1 << 20
)

func (p *Plan) validate() error {
	switch {
	case len(p.Cases) == 0:
		return errors.New("experiment: the plan has no cases")
	case p.Runs < 0 || p.Runs > maxRuns || p.Workers < 0:
		return fmt.Errorf("experiment: %d runs on %d workers: want at most %d runs, and neither negative", p.Runs, p.Workers, maxRuns)
	case !(p.Band > 0 && p.Band <= 1):
		return fmt.Errorf("experiment: the band is %v, want a share in (0, 1]", p.Band)
	}
	return nil
}

// Run returns a curve for each case. A run that diverges or reaches a limit is
// not an error: its status is in the curve's results. If a run fails or the
// context ends, the other runs stop, and the curves hold what was done.
func Run(ctx context.Context, plan Plan) ([]Curve, error) {
	plan.Runs = cmp.Or(plan.Runs, 1)
	plan.Band = cmp.Or(plan.Band, defaultBand)
	if err := plan.validate(); err != nil {
		return nil, err
	}
	traces, err := plan.runAll(ctx)
	curves := make([]Curve, len(plan.Cases))
	for i, c := range plan.Cases {
		var started []trace
		for job := i; job < len(traces); job += len(plan.Cases) {
			if traces[job].result != nil && len(traces[job].points) > 0 {
				started = append(started, traces[job])
			}
		}
		curves[i] = summarize(c.Name, started, plan.Band)
	}
	return curves, err
}

// runAll returns the traces of run 0 of every case, then those of run 1, and so
// on. The runs start in that order too, so that a busy machine slows all cases alike.
func (p *Plan) runAll(ctx context.Context) ([]trace, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	bar := progress.New(p.Progress)
	defer bar.Clear()

	traces := make([]trace, len(p.Cases)*p.Runs)
	cores := parallel.Workers(p.Workers)
	workers := min(cores, len(traces))
	var taken, done atomic.Int64
	report := func(share float64) {
		finished := done.Load()
		bar.Set((float64(finished)+share)/float64(len(traces)), "run %d of %d", finished+1, len(traces))
	}
	work := func() {
		for ctx.Err() == nil {
			job := int(taken.Add(1)) - 1
			if job >= len(traces) {
				return
			}
			c := p.Cases[job%len(p.Cases)]
			run := job / len(p.Cases)
			c.Settings.Workers = cmp.Or(c.Settings.Workers, cores/workers)
			err := traces[job].record(ctx, c, run, report)
			done.Add(1)
			if err != nil {
				stop(fmt.Errorf("experiment: case %q, run %d: %w", c.Name, run, err))
			}
		}
	}
	var wg sync.WaitGroup
	for range workers {
		wg.Go(work)
	}
	wg.Wait()
	return traces, context.Cause(ctx)
}

// A trace is the record of one run.
type trace struct {
	points []Point
	result *algorithms.Result
}

// record carries out one run of a case. It calls report with the share of the run
// that is done. It returns an error only if the run could not start, or failed.
func (t *trace) record(ctx context.Context, c Case, run int, report func(share float64)) (err error) {
	defer model.Recover("a func of the case", &err)
	c.Settings.Seed += uint64(run)
	if c.Vary != nil {
		c.Vary(run, &c)
	}
	var curve Curve
	addPoint := curve.Recorder(c.Metric)
	userRecorder := c.Settings.Recorder
	c.Settings.Recorder = func(it algorithms.Iterate) error {
		report(min(1, float64(it.Iteration)/float64(cmp.Or(c.Settings.Iterations, math.MaxInt))))
		if err := addPoint(it); err != nil || userRecorder == nil {
			return err
		}
		return userRecorder(it)
	}
	t.result, err = algorithms.Run(ctx, c.Game, c.Method, &c.Settings)
	t.points = curve.Points
	if t.result == nil {
		return err
	}
	t.result.Checkpoint = nil
	if t.result.Status == algorithms.Failed {
		return err
	}
	return nil
}
