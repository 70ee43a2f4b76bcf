package parallel

import "context"

// Promptly returns the result of work on so many numbers, or the context's error as soon as there is one.
// Some steps cannot be interrupted, such as a large allocation. So large work runs on a goroutine of
// its own, and is left to notice the context by itself. It must write only to memory of its own.
func Promptly[T any](ctx context.Context, size int, work func() (T, error)) (T, error) {
	const large = 1 << 20 // a pass over fewer numbers takes milliseconds
	if size < large || ctx.Done() == nil {
		return work()
	}
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
