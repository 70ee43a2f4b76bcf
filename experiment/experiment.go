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
	// Vary, if set, may change the run's copy of the case, to give it a start or a
	// game of its own. It may be called concurrently.
	Vary func(run int, c *Case)
}

// A Plan is what [Run] carries out.
type Plan struct {
	Cases []Case
	// Runs is the number of replications of each case; the default is 1.
	Runs int
	// Band is the share of the runs between a point's Low and High; the default is 0.9.
	Band float64
	// Workers bounds the goroutines; 0 is all cores. It changes only the times.
	Workers int
	// Progress gets a progress bar if it is a terminal.
	Progress io.Writer
}

// Run returns a curve for each case. A run that diverges or reaches a limit is
// an outcome, to be read in the curve's results. A run that fails, or the end of
// the context, stops the others: the curves then hold what was done.
func Run(ctx context.Context, plan Plan) ([]Curve, error) {
	plan.Runs, plan.Band = cmp.Or(plan.Runs, 1), cmp.Or(plan.Band, 0.9)
	switch {
	case len(plan.Cases) == 0:
		return nil, errors.New("experiment: the plan has no cases")
	case plan.Runs < 0 || plan.Runs > maxRuns || plan.Workers < 0:
		return nil, fmt.Errorf("experiment: %d runs on %d workers: want at most %d runs, and neither negative", plan.Runs, plan.Workers, maxRuns)
	case !(plan.Band > 0 && plan.Band <= 1):
		return nil, fmt.Errorf("experiment: the band is %v, want a share in (0, 1]", plan.Band)
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	bar := progress.New(plan.Progress)
	defer bar.Clear()

	// The cases take turns, so that a busy machine slows them alike.
	traces := make([]trace, len(plan.Cases)*plan.Runs)
	cores := parallel.Workers(plan.Workers)
	workers := min(cores, len(traces))
	var taken, done atomic.Int64
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for job := int(taken.Add(1)) - 1; job < len(traces) && ctx.Err() == nil; job = int(taken.Add(1)) - 1 {
				c, run := plan.Cases[job%len(plan.Cases)], job/len(plan.Cases)
				c.Settings.Workers = cmp.Or(c.Settings.Workers, cores/workers)
				err := traces[job].replicate(ctx, c, run, func(part float64) {
					bar.Set((float64(done.Load())+part)/float64(len(traces)), "run %d of %d", done.Load()+1, len(traces))
				})
				if done.Add(1); err != nil {
					stop(fmt.Errorf("experiment: case %q, run %d: %w", c.Name, run, err))
				}
			}
		})
	}
	wg.Wait()
	curves := make([]Curve, len(plan.Cases))
	for i, c := range plan.Cases {
		var own []trace
		for job := i; job < len(traces); job += len(plan.Cases) {
			if traces[job].result != nil && len(traces[job].points) > 0 {
				own = append(own, traces[job])
			}
		}
		curves[i] = summarize(c.Name, own, plan.Band)
	}
	return curves, context.Cause(ctx)
}

const maxRuns = 1 << 20

// A trace is one run.
type trace struct {
	points []Point
	result *algorithms.Result
}

func (t *trace) replicate(ctx context.Context, c Case, run int, report func(part float64)) (err error) {
	defer model.Recover("a func of the case", &err)
	if c.Settings.Seed += uint64(run); c.Vary != nil {
		c.Vary(run, &c)
	}
	var curve Curve
	record, own := curve.Recorder(c.Metric), c.Settings.Recorder
	c.Settings.Recorder = func(it algorithms.Iterate) error {
		report(min(1, float64(it.Iteration)/float64(cmp.Or(c.Settings.Iterations, math.MaxInt))))
		if err := record(it); err != nil || own == nil {
			return err
		}
		return own(it)
	}
	t.result, err = algorithms.Run(ctx, c.Game, c.Method, &c.Settings)
	if t.points = curve.Points; t.result == nil {
		return err
	}
	if t.result.Checkpoint = nil; t.result.Status != algorithms.Failed {
		return nil
	}
	return err
}
