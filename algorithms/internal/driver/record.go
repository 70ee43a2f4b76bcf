package driver

import (
	"fmt"

	"github.com/sgne-go/sgne/internal/model"
)

// recordStride returns the number of iterations between records around this one.
func (r *run) recordStride() int {
	if every := r.shard.Recording.Every; every > 0 {
		return every
	}
	return stride(r.now.Iteration)
}

func (r *run) recordDue() bool { return r.shard.Recording.On && r.now.Iteration%r.recordStride() == 0 }

// record gives the recorder the iterate that the monitor read last, unless it has had it.
func (r *run) record(status Status) error {
	if r.Recorder == nil || !r.shard.IsRoot() || r.monitor.recorded {
		return nil
	}
	r.monitor.recorded = true
	it := r.monitor.last
	it.Elapsed = r.stepping
	it.Progress = r.updateProgress(status)
	if err := CallRecorder(r.Recorder, it); err != nil {
		return fmt.Errorf("algorithms: iteration %d: recorder: %w", it.Iteration, err)
	}
	return nil
}

// CallRecorder calls a user's recorder, and turns its panic into an error.
func CallRecorder[T any](recorder func(T) error, iterate T) (err error) {
	defer model.Recover("the func", &err)
	return recorder(iterate)
}
