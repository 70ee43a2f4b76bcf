package algorithms

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// A meeting is a pause between steps, at which the processes pool what they
// know, shard 0 decides whether the run goes on, and all hear its verdict. One
// process alone holds the same meetings, at no cost in messages.

// What each process reports, summed over them.
const (
	newsCanceled = iota
	newsTimeout
	newsSave
	newsMessages
	newsBytes
	newsSize
)

// meetingGap is the time that a run across processes aims to leave between meetings.
const meetingGap = 100 * time.Millisecond

// meet returns a status if the run ends here, and otherwise the iteration of the next meeting.
func (r *run) meet() (Status, int, error) {
	e, k := r.env, r.now.Iteration
	var news [newsSize]float64
	err := e.reduce(news[:], func() {
		if r.ctx.Err() != nil {
			if status, _ := interruption(r.ctx); status == Limit {
				news[newsTimeout]++
			} else {
				news[newsCanceled]++
			}
		}
		if r.saveDue.Swap(false) {
			news[newsSave]++
		}
		news[newsMessages] += float64(r.link.messages)
		news[newsBytes] += float64(r.link.bytes)
	})
	if err != nil {
		return "", 0, err
	}
	r.link.allMessages, r.link.allBytes = int64(news[newsMessages]), int64(news[newsBytes])
	status, cause := r.limitReached(news[newsCanceled] > 0, news[newsTimeout] > 0)

	check := r.tolerance > 0 && k%stride(k) == 0
	record := r.link.recording && (status != "" || k == 0 || k%r.recordStride(k) == 0)
	measure := status != "" || check || record
	if measure || e.group.Count > 1 {
		if err := r.gauge.read(r.scheme, r.now, measure); err != nil {
			return "", 0, err
		}
	}
	if (check || status != "" && r.tolerance > 0) && r.gauge.residual <= r.tolerance {
		status, cause, record = Converged, nil, r.link.recording
	}
	if record {
		if err := r.record(); err != nil {
			return Failed, 0, err
		}
	}
	if status != "" || news[newsSave] > 0 {
		if err := r.save(); err != nil {
			return Failed, 0, err
		}
	}
	// Nobody leaves before all have saved, or the last checkpoint would not be common.
	next := []float64{float64(r.nextMeeting(k) - k)}
	if err := e.group.Fold(nil, func() {}); err != nil {
		return "", 0, err
	}
	if err := e.group.Broadcast(next); err != nil {
		return "", 0, err
	}
	r.agreed = status != ""
	return status, k + int(max(1, next[0])), cause
}

// limitReached returns why the run must end whatever its residual, if it must.
func (r *run) limitReached(canceled, timedOut bool) (Status, error) {
	_, affordable := r.spent()
	switch k := r.now.Iteration; {
	case k >= r.limit && r.tolerance == 0, !affordable && r.budgetEnds:
		return Completed, nil
	case k >= r.limit:
		return Limit, fmt.Errorf("algorithms: %w: %d iterations did not bring the residual to %g", ErrLimit, k, r.tolerance)
	case !affordable:
		return Limit, fmt.Errorf("algorithms: %w: iteration %d would pass the budget of %d samples", ErrLimit, k, r.env.settings.Samples)
	case canceled && r.ctx.Err() == nil:
		return Canceled, fmt.Errorf("algorithms: another process was stopped: %w", context.Canceled)
	case canceled:
		return Canceled, r.ctx.Err()
	case timedOut:
		return Limit, errTimeout
	}
	return "", nil
}

func (r *run) recordStride(k int) int {
	if r.link.recordEvery > 0 {
		return r.link.recordEvery
	}
	return stride(k)
}

func (r *run) nextMeeting(k int) int {
	next := k + min(r.limit-k, 1<<30)
	if r.tolerance > 0 {
		next = min(next, nextMultiple(k, stride(k)))
	}
	if r.link.recording {
		next = min(next, nextMultiple(k, r.recordStride(k)))
	}
	if r.env.group.Count > 1 {
		next = min(next, k+r.pace())
	}
	return next
}

// pace returns how many steps should take the time between meetings, judged by
// the last stretch and, where samples are drawn, by how the batches grow.
func (r *run) pace() int {
	e, k := r.env, r.now.Iteration
	done, took := k-r.lastMet, r.stepping-r.link.steppingAtMeeting
	r.lastMet, r.link.steppingAtMeeting = k, r.stepping
	growth := min(4, float64(meetingGap)/float64(max(took, time.Microsecond)))
	steps := max(1, int(growth*float64(done)))
	if len(e.batches) > 0 && (e.drawn || e.settings.Sampling == sampler.Draws) {
		size := func(k int) float64 { return float64(e.batches[0].Size(k)) }
		for steps > 1 && float64(steps)*size(k+steps) > 2*growth*float64(done)*size(k-done) {
			steps /= 2
		}
	}
	return steps
}

func (r *run) record() error {
	recorder, g := r.env.settings.Recorder, r.gauge
	if recorder == nil || r.env.group.Index > 0 || g.recorded {
		return nil
	}
	g.recorded = true
	err := callRecorder(recorder, Iterate{Iteration: g.iteration, Samples: g.samples, Elapsed: r.stepping, X: g.x, Multipliers: g.multipliers, Residual: g.residual})
	if err != nil {
		return fmt.Errorf("algorithms: iteration %d: recorder: %w", g.iteration, err)
	}
	return nil
}

func callRecorder(recorder func(Iterate) error, it Iterate) (err error) {
	defer model.Recover("the func", &err)
	return recorder(it)
}

// conclude measures, records and saves the iterate of a single process whose step has failed.
func (r *run) conclude() error {
	return errors.Join(r.gauge.read(r.scheme, r.now, true), r.record(), r.save())
}
