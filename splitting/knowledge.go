package splitting

import (
	"cmp"
	"errors"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/saddle"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting/internal/band"
)

// Knowledge is a way for agents to know the others: [Full], [Estimates] or [Tracking].
type Knowledge interface {
	// guesses returns how many values each agent holds about the others.
	guesses(p *saddle.Problem) int
	bind(c *Composition) (knower, error)
}

// A knower is a Knowledge at work in a composition.
type knower interface {
	// start sets the guesses of the first state.
	start(w state) error
	// message returns what the agents send in the first round.
	message() *network.Field
	// gradient evaluates F at what each agent knows after that round.
	gradient(dst []float64, k int) error
	// consensusStep updates a band's guesses, and sets its part of the point to
	// x − α·(the consensus term).
	consensusStep(point []float64, b band.Band)
	// recordDecisions takes a band's x⁺ into its guesses.
	recordDecisions(b band.Band)
}

var (
	errNoGradient = errors.New("the gradient is nil")
	errNoGraph    = errors.New("the problem has no graph")
)

// Full knowledge tells each agent the decisions that enter its F_i:
//
//	x_i⁺ = prox_{αg_i}(x_i − α(F_i(x) + A_iᵀλ_i))
type Full struct {
	// Gradient sets dst to the hosted agents' F_i, given all of x.
	Gradient Map
}

type full struct {
	Full
	c         *Composition
	decisions *network.Field
}

func (Full) guesses(*saddle.Problem) int { return 0 }

func (part Full) bind(c *Composition) (knower, error) {
	if part.Gradient == nil {
		return nil, errNoGradient
	}
	p := c.problem
	wanted := p.Reads
	if c.coordinates {
		wanted = saddle.Everyone
	}
	decisions, err := p.Exchange.NewView(p.Starts, wanted)
	return &full{Full: part, c: c, decisions: decisions}, err
}

func (*full) start(state) error { return nil }

func (f *full) message() *network.Field {
	f.decisions.Set(f.c.now.x)
	return f.decisions
}

func (f *full) gradient(dst []float64, k int) error { return f.Gradient(dst, f.decisions.Values(), k) }

func (f *full) consensusStep(point []float64, b band.Band) {
	copy(b.Variables(point), b.Variables(f.c.now.x)) // there is no consensus term
}

func (*full) recordDecisions(band.Band) {}

// Estimates gives agent i a guess x̂_i of all of x, whose own block is x_i:
//
//	x_i⁺ = prox_{αg_i}(x_i − α(F_i(x̂_i) + A_iᵀλ_i + c(Lx̂)_i))
//	x̂_i⁺ = x̂_i − αc(Lx̂)_i  on the other blocks
//
// The state grows as agents × variables.
type Estimates struct {
	// Gradient sets dst to the hosted agents' F_i, given their guesses one after another.
	Gradient Map
	// Gain is c.
	Gain float64
}

type estimates struct {
	Estimates
	c     *Composition
	field *network.Field // x̂
	width int
}

func (Estimates) guesses(p *saddle.Problem) int { return p.Dim() }

func (part Estimates) bind(c *Composition) (knower, error) {
	p := c.problem
	switch {
	case part.Gradient == nil:
		return nil, errNoGradient
	case p.Graph == nil:
		return nil, errNoGraph
	}
	if err := checkPositive("gain", part.Gain); err != nil {
		return nil, err
	}
	return &estimates{Estimates: part, c: c, field: p.Exchange.NewField(p.Dim()), width: p.Dim()}, nil
}

// start makes every guess x⁰, which the processes first tell each other.
func (e *estimates) start(w state) error {
	p := e.c.problem
	x, err := p.Exchange.NewView(p.Starts, saddle.Everyone)
	if err != nil {
		return err
	}
	x.Set(w.x)
	if err := p.Exchange.Round(x); err != nil {
		return err
	}
	for at := 0; at < len(w.guesses); at += e.width {
		copy(w.guesses[at:], x.Values())
	}
	return nil
}

func (e *estimates) message() *network.Field {
	e.field.Set(e.c.now.guesses)
	return e.field
}

func (e *estimates) gradient(dst []float64, k int) error { return e.Gradient(dst, e.c.now.guesses, k) }

func (e *estimates) consensusStep(point []float64, b band.Band) {
	for i := b.First; i < b.Last; i++ {
		agent := e.c.bands.Agent(i)
		alpha := e.c.primal.byAgent.At(i)
		e.field.Mix(agent.Rows(e.c.next.guesses, e.width), i, i+1, 1, -alpha*e.Gain) // x̂_i⁺ = x̂_i − αc(Lx̂)_i
		copy(agent.Variables(point), e.ownBlock(agent))
	}
}

func (e *estimates) recordDecisions(b band.Band) {
	for i := b.First; i < b.Last; i++ {
		agent := e.c.bands.Agent(i)
		copy(e.ownBlock(agent), agent.Variables(e.c.next.x))
	}
}

// ownBlock returns the part of an agent's next guess that is its own decision.
func (e *estimates) ownBlock(agent band.Band) []float64 {
	guess := agent.Rows(e.c.next.guesses, e.width)
	return agent.Variables(guess[e.c.primal.offset:])
}

// Tracking gives agent i a correction s_i, such that u_i = x_i + s_i is its guess
// of the average decision:
//
//	x_i⁺ = prox_{αg_i}(x_i − α(F_i(x_i, u_i) + A_iᵀλ_i + c(Lu)_i))
//	s_i⁺ = s_i − γ(Lu)_i
//
// The problem must have an average. One from [NewProblem] does if its agents are
// all of one size.
type Tracking struct {
	// Gradient sets dst to the hosted agents' F_i, given their x_i one after
	// another in own, and their u_i in averages.
	Gradient func(dst, own, averages []float64, k int) error
	// Gain is c, and Step is γ. With a γ for each agent the s_i would not sum to 0.
	Gain, Step float64
}

type tracking struct {
	Tracking
	c        *Composition
	field    *network.Field // u
	averages []float64      // u
	width    int
	places   []int // of each hosted variable in u
	guessAll func()
}

func (Tracking) guesses(p *saddle.Problem) int { return p.Aggregate }

func (part Tracking) bind(c *Composition) (knower, error) {
	p := c.problem
	switch {
	case part.Gradient == nil:
		return nil, errNoGradient
	case p.Graph == nil:
		return nil, errNoGraph
	case p.Aggregate == 0:
		return nil, errors.New("the problem has no average decision to track")
	}
	if err := cmp.Or(checkPositive("gain", part.Gain), checkPositive("tracking step", part.Step)); err != nil {
		return nil, err
	}
	t := &tracking{
		Tracking: part, c: c, field: p.Exchange.NewField(p.Aggregate),
		averages: make([]float64, c.bands.Agents()*p.Aggregate), width: p.Aggregate, places: p.Places(),
	}
	t.guessAll = c.bands.Loop(float64(len(t.averages)), t.guess)
	return t, nil
}

func (*tracking) start(state) error { return nil }

// guess sets u_i = x_i + s_i for a band.
func (t *tracking) guess(b band.Band) {
	u, x := t.averages, b.Variables(t.c.now.x)
	copy(b.Rows(u, t.width), b.Rows(t.c.now.guesses, t.width))
	for j, place := range t.places[b.Lo:b.Hi] {
		u[place] += x[j]
	}
}

func (t *tracking) message() *network.Field {
	t.guessAll()
	t.field.Set(t.averages)
	return t.field
}

func (t *tracking) gradient(dst []float64, k int) error {
	return t.Gradient(dst, t.c.now.x, t.averages, k)
}

func (t *tracking) consensusStep(point []float64, b band.Band) {
	c := t.c
	x, alpha := b.Variables(c.now.x), c.primal.byVariable.Of(b)
	s, sNext := b.Rows(c.now.guesses, t.width), b.Rows(c.next.guesses, t.width)
	point = b.Variables(point)

	laplacian := c.next.guesses // Lu is built where s⁺ will be
	t.field.Mix(sNext, b.First, b.Last, 0, 1)
	for j, place := range t.places[b.Lo:b.Hi] {
		point[j] = x[j] - box.At(alpha, j, 0)*t.Gain*laplacian[place] // x − αc(Lu)
	}
	kernel.Affine(sNext, -t.Step, 0)
	kernel.Axpy(sNext, 1, s) // s⁺ = s − γ(Lu)
}

func (*tracking) recordDecisions(band.Band) {}
