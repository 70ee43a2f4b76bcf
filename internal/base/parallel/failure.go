package parallel

import "sync"

// A Failure keeps the error with the lowest index, so that what a loop reports
// does not depend on its workers. The zero value is ready for use.
type Failure struct {
	mu    sync.Mutex
	index int
	err   error
}

// Set offers the error of one index. It may be called concurrently.
func (f *Failure) Set(index int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil || index < f.index {
		f.index, f.err = index, err
	}
}

// Take returns the error and forgets it. Call it after the loop has ended.
func (f *Failure) Take() error {
	err := f.err
	f.err = nil
	return err
}
