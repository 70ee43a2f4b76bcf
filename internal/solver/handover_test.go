package solver

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// cubicInABox has F(x) = x³ + x − 2 on [0, 3]², and so the solution (1, 1).
func cubicInABox() *Problem {
	return &Problem{
		Local:  &model.Local{Box: box.Box{Lower: []float64{0, 0}, Upper: []float64{3, 3}}},
		Shared: &model.Shared{ByVariable: sparse.Zero(2, 0)},
		Gradient: func(dst, x []float64) error {
			for j, v := range x {
				dst[j] = v*v*v + v - 2
			}
			return nil
		},
	}
}

func TestAHandoverChangesNoResult(t *testing.T) {
	o := Options{Tolerance: 1e-10}
	want, err := solve(t.Context(), cubicInABox(), o, nil)
	require.NoError(t, err)
	got, err := solvePromptly(t.Context(), cubicInABox(), o)
	require.NoError(t, err)
	assert.Equal(t, Converged, got.Status)
	assert.Equal(t, want.X, got.X)
	assert.InDeltaSlice(t, []float64{1, 1}, got.X, 1e-10)
}

// A stuckContext holds up the first to ask for its error once it is cancelled, as a long step would. Only then is it done.
type stuckContext struct {
	context.Context
	stuck, release chan struct{}
}

func (c stuckContext) Err() error {
	if c.Context.Err() != nil {
		select {
		case c.stuck <- struct{}{}:
			<-c.release
		default:
		}
	}
	return c.Context.Err()
}

func (c stuckContext) Done() <-chan struct{} {
	done := make(chan struct{})
	go func() {
		for len(c.stuck) == 0 {
			time.Sleep(time.Millisecond)
		}
		close(done)
	}()
	return done
}

func TestASolveThatIsSlowToEndGivesItsLatestIterate(t *testing.T) {
	inner, cancel := context.WithCancel(t.Context())
	ctx := stuckContext{inner, make(chan struct{}, 1), make(chan struct{})}
	defer close(ctx.release)
	var latest []float64
	record := func(iteration int, x, _ []float64, _ float64) error {
		latest = slices.Clone(x)
		if iteration == 2 {
			cancel()
		}
		return nil
	}
	s, err := solvePromptly(ctx, cubicInABox(), Options{Tolerance: 1e-10, Record: record})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, latest, s.X)
	assert.Equal(t, 2, s.Iterations)
	assert.True(t, math.IsNaN(s.Residual))
}

func TestAnAbandonedSolveCallsNothingOfTheCallers(t *testing.T) {
	h, p := new(handover), cubicInABox()
	called := errors.New("called")
	p.Gradient = func(_, _ []float64) error { return called }
	var log strings.Builder
	o := h.guardOptions(Options{Log: &log, Record: func(int, []float64, []float64, float64) error { return called }})
	guarded := h.guardProblem(p)
	require.ErrorIs(t, guarded.Gradient(nil, nil), called)

	assert.Equal(t, []float64{2, 1}, h.abandon(p, []float64{2, 1}).X, "before any iterate it gives the start")
	require.ErrorIs(t, guarded.Gradient(nil, nil), context.Canceled)
	require.ErrorIs(t, o.Record(0, nil, nil, 0), context.Canceled)
	_, err := o.Log.Write([]byte("late"))
	require.ErrorIs(t, err, context.Canceled)
	assert.Zero(t, log.Len())
}
