package driver

import (
	"math"
	"time"
)

// almostDone is the most progress that a run reports before it has ended.
const almostDone = 0.99

// progress estimates the share of the run that is done.
type progress struct {
	began time.Time
	// firstResidual is the first that was measured and is above 0.
	firstResidual float64
	done          float64
}

// updateProgress returns the progress at the monitor's last reading. A run ends at
// the first of its limits, so that is its largest share of any. It never falls.
func (r *run) updateProgress(status Status) float64 {
	p, last := &r.progress, &r.monitor.last
	if status == Converged || status == Completed || status == Limit {
		p.done = 1
		return p.done
	}
	advance := func(share float64) {
		if share > p.done { // false for NaN
			p.done = min(share, almostDone)
		}
	}
	advance(float64(last.Iteration) / float64(r.limits.iterations))
	if r.Samples > 0 {
		advance(float64(last.Samples) / float64(r.Samples))
	}
	if deadline, ok := r.ctx.Deadline(); ok {
		advance(float64(time.Since(p.began)) / float64(deadline.Sub(p.began)))
	}
	if !(p.firstResidual > 0) {
		p.firstResidual = last.Residual
	}
	switch tolerance := r.limits.tolerance; {
	case tolerance == 0:
	case len(r.env.Batches) > 0:
		// With noise, the samples needed grow as the inverse square of the residual.
		advance(math.Pow(tolerance/(last.Residual+r.estimate.Error), 2))
	default:
		// Without, each digit of the residual takes about as long as the last.
		advance(math.Log(p.firstResidual/last.Residual) / math.Log(p.firstResidual/tolerance))
	}
	return p.done
}
