package game

import (
	"errors"
	"fmt"

	"github.com/sgne-go/sgne/internal/model"
)

var (
	// ErrNoExpectation says that a game can only be sampled. See [Game.SampleAverage].
	ErrNoExpectation = errors.New("the expectation is not known, only a way to sample it")
	// ErrNotFinite is the cause of a [FuncError] when the func returned NaN or an infinity.
	ErrNotFinite = model.ErrNotFinite
)

// A FieldError says what is wrong with a field of a definition.
type FieldError struct {
	// Path names the field as a game file does, such as "firms[3].upper[0]".
	Path string
	// Agent is the agent concerned, or −1.
	Agent int
	Err   error
}

func (e *FieldError) Error() string {
	if e.Agent < 0 {
		return fmt.Sprintf("game: %s: %v", e.Path, e.Err)
	}
	return fmt.Sprintf("game: %s (agent %d): %v", e.Path, e.Agent, e.Err)
}

// Unwrap returns the cause.
func (e *FieldError) Unwrap() error { return e.Err }

func fieldError(path string, agent int, format string, args ...any) *FieldError {
	return &FieldError{Path: path, Agent: agent, Err: fmt.Errorf(format, args...)}
}

// under places an error about one agent in a list of agents.
func (e *FieldError) under(list string, agent int) *FieldError {
	return &FieldError{Path: fmt.Sprintf("%s[%d].%s", list, agent, e.Path), Agent: agent, Err: e.Err}
}

// A FuncError says that a func of an agent panicked, or returned a value that
// is not finite.
type FuncError struct {
	Agent int
	Err   error
}

func (e *FuncError) Error() string { return fmt.Sprintf("agent %d: %v", e.Agent, e.Err) }

// Unwrap returns the cause.
func (e *FuncError) Unwrap() error { return e.Err }
