package algorithms

import (
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/network"
)

// knowledge is a way for agents to know the others. The ranges are of hosted agents.
type knowledge interface {
	// tell returns what the agents send in the first round.
	tell() *network.Field
	// gradient evaluates F̂ at what each agent knows after that round.
	gradient(dst []float64, k int) error
	// listen updates the guesses, and sets the composition's point to x less α
	// times the pull of the neighbours.
	listen(lo, hi int)
	// settle takes in the agents' new decisions.
	settle(lo, hi int)
}

func newKnowledge(c *composition, kind knowledgeKind, steps *Steps, start graphState) (knowledge, error) {
	e := c.env
	oracle, err := e.Oracle()
	if err != nil {
		return nil, err
	}
	switch kind {
	case fullKnowledge:
		decisions, err := e.Decisions(c.exchange)
		return &full{c, oracle, decisions}, err
	case estimates:
		all, err := c.exchange.NewView(e.m.Starts, func(int) bool { return true })
		if err != nil {
			return nil, err
		}
		all.Set(e.Start)
		err = c.exchange.Round(all)
		for at := 0; at < len(start.guesses); at += e.m.Dim() {
			copy(start.guesses[at:], all.Values())
		}
		return &guessing{c, oracle, c.exchange.NewField(e.m.Dim()), steps.Gain}, err
	}
	t := &tracker{
		c: c, oracle: oracle, field: c.exchange.NewField(e.m.Groups), gain: steps.Gain, step: steps.Tracking,
		places: e.m.Places(), width: e.m.Groups, averages: make([]float64, len(start.guesses)),
	}
	t.guess = parallel.New(e.settings.Workers, func(lo, hi int) {
		for _, b := range c.bands[lo:hi] {
			t.addOwn(b.lo, b.hi)
		}
	})
	return t, nil
}

// With full knowledge, an agent is told the decisions that enter its cost.
type full struct {
	c         *composition
	oracle    *game.Oracle
	decisions *network.Field
}

func (f *full) tell() *network.Field {
	f.decisions.Set(f.c.now.x)
	return f.decisions
}

func (f *full) gradient(dst []float64, k int) error {
	return f.oracle.Gradient(dst, f.decisions.Values(), k)
}

func (f *full) listen(lo, hi int) {
	from, to := f.c.starts[lo], f.c.starts[hi]
	copy(f.c.point[from:to], f.c.now.x[from:to])
}

func (*full) settle(_, _ int) {}

// A guessing agent holds x̂_i, a guess of all of x whose own block is x_i:
//
//	x̂_i⁺ = x̂_i − αc(Lx̂)_i
type guessing struct {
	c      *composition
	oracle *game.Oracle
	field  *network.Field
	gain   float64
}

func (g *guessing) tell() *network.Field {
	g.field.Set(g.c.now.guesses)
	return g.field
}

func (g *guessing) gradient(dst []float64, k int) error {
	return g.oracle.GradientAtGuesses(dst, g.c.now.guesses, k)
}

// own returns the own block of an agent's next guess.
func (g *guessing) own(i int) []float64 {
	c := g.c
	base, _ := c.env.variables()
	return c.next.guesses[i*c.env.m.Dim()+base:][c.starts[i]:c.starts[i+1]]
}

func (g *guessing) listen(lo, hi int) {
	c := g.c
	for i := lo; i < hi; i++ {
		g.field.Mix(c.next.guesses[i*c.env.m.Dim():], i, i+1, 1, -box.At(c.primal, i, 0)*g.gain)
		copy(c.point[c.starts[i]:], g.own(i))
	}
}

func (g *guessing) settle(lo, hi int) {
	for i := lo; i < hi; i++ {
		copy(g.own(i), g.c.next.x[g.c.starts[i]:])
	}
}

// A tracker holds s_i, and takes u_i = x_i + s_i as its guess of the average:
//
//	s_i⁺ = s_i − γ(Lu)_i
type tracker struct {
	c          *composition
	oracle     *game.Oracle
	field      *network.Field
	gain, step float64
	places     []int // of the hosted variables in the averages
	width      int
	averages   []float64
	guess      *parallel.Loop
}

func (t *tracker) addOwn(lo, hi int) {
	c := t.c
	copy(t.averages[lo*t.width:hi*t.width], c.now.guesses[lo*t.width:])
	x, averages := c.now.x[c.starts[lo]:c.starts[hi]], t.averages
	for j, place := range t.places[c.starts[lo]:c.starts[hi]] {
		averages[place] += x[j]
	}
}

func (t *tracker) tell() *network.Field {
	t.guess.Run(len(t.c.bands), float64(len(t.averages)))
	t.field.Set(t.averages)
	return t.field
}

func (t *tracker) gradient(dst []float64, k int) error {
	return t.oracle.GradientAtAggregates(dst, t.c.now.x, t.averages, k)
}

func (t *tracker) listen(lo, hi int) {
	c := t.c
	next := c.next.guesses[lo*t.width : hi*t.width]
	t.field.Mix(next, lo, hi, 0, 1)
	from, to, pull := c.starts[lo], c.starts[hi], c.next.guesses
	point, x, step := c.point[from:to], c.now.x[from:to], part(c.perVariable, from, to)
	for j, place := range t.places[from:to] {
		point[j] = x[j] - box.At(step, j, 0)*t.gain*pull[place]
	}
	kernel.Affine(next, -t.step, 0)
	kernel.Axpy(next, 1, c.now.guesses[lo*t.width:hi*t.width])
}

func (*tracker) settle(_, _ int) {}
