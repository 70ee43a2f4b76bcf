package mcp

import "math"

const (
	// stallSteps is how many iterations may pass without halving the error.
	stallSteps = 25
	// stalledLength is the recent step length at which the method has stopped.
	stalledLength = 0.01
	// jammedLength is the one at which it is only creeping along its bounds. That
	// happens when it started at a point much smaller than the solution.
	jammedLength = 0.25
	// It then starts again from where it is, restartMargin times further inside, at most mostRestarts times.
	restartMargin = 100
	mostRestarts  = 3
)

// A progressWatch tells when the interior point method has stopped making progress.
type progressWatch struct {
	// least and leastMerit are the error and the merit when they last halved, of which the later was idle steps ago.
	least, leastMerit float64
	idle              int
	// length is a moving average of the steps' lengths.
	length   float64
	restarts int
}

func newProgressWatch() *progressWatch { return &progressWatch{least: inf, leastMerit: inf, length: 1} }

// see takes in an iterate. A nonlinear problem also has a merit, which falls with its scale while the relative error does not.
func (w *progressWatch) see(p Progress, merit float64) {
	w.idle++
	if merit > 0 && merit < w.leastMerit/2 {
		w.leastMerit, w.idle = merit, 0
	}
	if p.error() < w.least/2 {
		w.least, w.idle = p.error(), 0
	}
	w.length = (w.length + p.Step) / 2
}

func (w *progressWatch) stalled() bool { return w.idle > stallSteps || w.length < stalledLength }

// jammed reports whether starting again would help.
func (w *progressWatch) jammed(p Progress) bool {
	return (w.length < jammedLength || w.stalled()) && p.Infeasibility > max(p.Gap, closeEnough) && w.restarts < mostRestarts
}

// restart forgets the progress so far, and returns the margin to start again with.
func (w *progressWatch) restart() float64 {
	*w = progressWatch{least: inf, leastMerit: inf, length: 1, restarts: w.restarts + 1}
	return math.Pow(restartMargin, float64(w.restarts))
}
