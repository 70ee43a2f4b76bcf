package algorithms

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

// A Method is a scheme that [Run] can drive. It only steps: the driver owns
// stopping, cancellation, non-finite values, recording and checkpoints.
type Method interface {
	// Init sets up one run. It must not change the method, which may be running
	// elsewhere at the same time.
	Init(env *Env) (*Scheme, error)
}

// A Scheme is a method that is ready to step.
type Scheme struct {
	// State is the first iterate. It starts with the hosted agents' variables,
	// and holds all else that one step leaves to the next.
	State []float64
	// Step maps a state to the next.
	Step splitting.Map
	// Multipliers adds to sum each copy of λ that the state holds, and returns
	// how many it holds. It may be nil if there are none.
	Multipliers func(sum, state []float64) (copies int)

	resolved  Method // with the steps that were chosen
	vanishing bool   // the steps shrink, so a small residual takes too long
	watchful  bool   // Step itself returns ErrDiverged, while its output is in the cache
}

// An Env is what the driver gives a method.
type Env struct {
	// Game is the game, or this process's shard of it.
	Game *game.Game
	// Start is x⁰ for the hosted agents, and StartMultipliers is λ⁰.
	Start, StartMultipliers []float64

	ctx      context.Context
	settings Settings
	m        *model.Game
	// whole is the game if all of it is here, even when others step part of it.
	whole *game.Game

	group     *peer.Group
	transport network.Transport
	bounds    []int // of each shard's agents

	// What holds of any process's agents; see model.Game.
	random, drawn, unknown bool

	constants *game.Constants
	batches   []sampler.Batch // of the oracles handed out
	warnings  []string
}

// Oracle returns an estimator of the pseudogradient that draws as the settings
// say, by default with a growing batch. Each call returns one that is
// independent of the others. The samples are counted as if the scheme used each
// once in an iteration.
func (e *Env) Oracle() (*game.Oracle, error) { return e.oracle(e.growingBatch()) }

// growingBatch grows faster where a batch costs no more than one sample.
func (e *Env) growingBatch() sampler.Batch {
	if e.drawn || e.settings.Sampling == sampler.Draws {
		return sampler.PolynomialBatch(1, 1, 0.1)
	}
	return sampler.PolynomialBatch(1, 1, 1)
}

func (e *Env) oracle(batch sampler.Batch) (*game.Oracle, error) {
	s := &e.settings
	if s.Batch != (sampler.Batch{}) {
		batch = s.Batch
	}
	stream := uint64(len(e.batches))
	if e.noisy() {
		e.batches = append(e.batches, batch)
	}
	return e.Game.NewOracle(e.ctx, game.Sampling{Seed: s.Seed, Stream: stream, Batch: batch, Mode: s.Sampling, Workers: s.Workers})
}

func (e *Env) noisy() bool { return e.random && e.settings.Sampling != sampler.Mean }

// Constants returns those of the settings, or else the game's around the start.
func (e *Env) Constants() (game.Constants, error) {
	if e.constants != nil {
		return *e.constants, nil
	}
	if e.whole == nil {
		return game.Constants{}, settingError("constants",
			"this process holds only part of the game, so it cannot choose steps: give every step, or set Settings.Constants")
	}
	c, err := e.whole.Constants(e.ctx, e.settings.Start)
	if err != nil {
		return c, err
	}
	e.constants = &c
	return c, nil
}

// constantsIf returns the constants. If they are not needed, but only wanted for
// warnings, it returns nil where they cannot be had.
func (e *Env) constantsIf(needed bool) (*game.Constants, error) {
	c, err := e.Constants()
	if err == nil {
		return &c, nil
	}
	if !needed {
		err = nil
	}
	return nil, err
}

// Exchange returns the exchange on a graph, which may be nil for a scheme that
// needs only views.
func (e *Env) Exchange(graph *network.Graph) (*network.Exchange, error) {
	if graph != nil && graph.Agents() != e.m.Agents() {
		return nil, settingError("graph", "has %d agents, but the game has %d", graph.Agents(), e.m.Agents())
	}
	return network.NewExchange(graph, e.transport, e.bounds)
}

// Decisions returns a view of x with the entries that enter the hosted agents' costs.
func (e *Env) Decisions(exchange *network.Exchange) (*network.Field, error) {
	reads := sync.OnceValue(func() []bool { return e.m.Reads(e.m.First, e.m.Last) })
	return exchange.NewView(e.m.Starts, func(agent int) bool { return reads()[agent] })
}

// Warn adds a warning to the result.
func (e *Env) Warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(e.warnings, warning) {
		e.warnings = append(e.warnings, warning)
	}
}

// variables returns the range of the hosted agents' variables.
func (e *Env) variables() (lo, hi int) { return e.m.Starts[e.m.First], e.m.Starts[e.m.Last] }

// reduce lets each process in turn update v, and gives all of them the outcome.
func (e *Env) reduce(v []float64, update func()) error {
	if err := e.group.Fold(v, update); err != nil {
		return err
	}
	return e.group.Broadcast(v)
}

// perVariable returns one step as it is, and spreads the agents' steps over the hosted variables.
func (e *Env) perVariable(steps []float64) []float64 {
	if len(steps) == 1 {
		return steps
	}
	var v []float64
	for i := e.m.First; i < e.m.Last; i++ {
		v = append(v, slices.Repeat(steps[i:i+1], e.m.Starts[i+1]-e.m.Starts[i])...)
	}
	return v
}

// proxSpace returns room for the point at which the prox is taken, or nil if it
// can be taken in place, which spares the memory a pass.
func (e *Env) proxSpace() []float64 {
	if slices.ContainsFunc(e.m.Local.Spans, func(s model.Span) bool { return s.Term != nil }) {
		return make([]float64, len(e.Start))
	}
	return nil
}

// part returns the steps of the entries lo to hi, of one step for all or one for each.
func part(steps []float64, lo, hi int) []float64 {
	if len(steps) == 1 {
		return steps
	}
	return steps[lo:hi]
}
