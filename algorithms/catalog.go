package algorithms

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
)

// ErrStructure says that a game lacks the structure that a method needs.
var ErrStructure = errors.New("the method does not fit the game")

// A need is how monotone a game must be for a method's theorem.
type need int

const (
	monotone need = iota
	cocoercive
	stronglyMonotone
)

// An entry is a published method, with what it asks of a game.
type entry struct {
	name   string
	method Method
	lacks  func(*model.Game) string
	need   need
}

var catalog = []entry{
	{"sfb", SFB{}, lacksFreedom, cocoercive},
	{"seg", SEG{}, lacksFreedom, monotone},
	{"tik", Tikhonov{}, lacksFreedom, monotone},
	{"rssa", RSSA{}, lacksFreedom, monotone},
	{"sprg", SPRG{}, lacksFreedom, monotone},
	{"fb", FB{}, lacksNothing, cocoercive},
	{"ppp", PPP{}, lacksCoupling, monotone},
	{"hsdm", HSDM{}, lacksSelection, monotone},
	{"damped-fb", DampedFB{}, lacksNothing, stronglyMonotone},
	{"network-node", NetworkNode{}, lacksNothing, stronglyMonotone},
	{"network-edge", NetworkEdge{}, lacksNothing, stronglyMonotone},
	{"aggregative-node", AggregativeNode{}, lacksAggregate, stronglyMonotone},
	{"aggregative-edge", AggregativeEdge{}, lacksAggregate, stronglyMonotone},
}

func lacksNothing(*model.Game) string { return "" }

func lacksFreedom(m *model.Game) string {
	if len(m.Shared.B) > 0 {
		return "the game has shared constraints"
	}
	return ""
}

func lacksAggregate(m *model.Game) string {
	if m.Group == nil {
		return "the game has no aggregate"
	}
	return ""
}

func lacksCoupling(m *model.Game) string {
	switch {
	case m.Market == nil && m.Affine == nil && m.Coupled == nil:
		return "the game is not given as linearly coupled"
	case !m.Known:
		return "the game's expectation is not known"
	case !m.Whole() || m.Market != nil:
	case m.Affine != nil && !m.Affine.Matrix.Symmetric(1e-12), m.Coupled != nil && !m.Coupled.Matrix.Symmetric(1e-12):
		return "the coupling is not symmetric"
	}
	return ""
}

func lacksSelection(m *model.Game) string {
	if lack := lacksCoupling(m); lack != "" || m.Selection != nil {
		return lack
	}
	return "the game has no selection function"
}

// doubt returns why the method's theorem does not cover a game, if it does not.
func (e entry) doubt(c *game.Constants) string {
	switch {
	case c == nil:
	case c.Monotonicity < 0:
		return fmt.Sprintf("the game is not monotone (η = %.4g)", c.Monotonicity)
	case e.need == cocoercive && c.Cocoercivity == 0 && c.Monotonicity == 0 && c.Lipschitz > 0:
		return "the game is monotone but not cocoercive"
	case e.need == stronglyMonotone && c.Monotonicity == 0:
		return "the game is monotone but not strongly monotone"
	}
	return ""
}

// A Fit says whether a published method suits a game.
type Fit struct {
	// Method is the name that the command uses, such as "damped-fb".
	Method string
	// Applies is false if the game lacks the structure, so that Run refuses.
	Applies bool
	// Reason is what it lacks or, if the method applies, why its theorem does
	// not. It is empty if both do.
	Reason string
}

// Fits returns the fit of every published method to a game with these constants.
func Fits(g *game.Game, c game.Constants) []Fit {
	fits := make([]Fit, len(catalog))
	for i, e := range catalog {
		if fits[i] = (Fit{Method: e.name, Reason: e.lacks(model.Of(g))}); fits[i].Reason == "" {
			fits[i].Applies, fits[i].Reason = true, e.doubt(&c)
		}
	}
	return fits
}

// admit refuses a game that lacks the named method's structure, and warns of one
// that is not monotone enough. It returns the constants as constantsIf does.
func (e *Env) admit(name string, needConstants bool) (*game.Constants, error) {
	m := e.m
	if e.whole != nil {
		m = model.Of(e.whole)
	}
	method := catalog[slices.IndexFunc(catalog, func(e entry) bool { return e.name == name })]
	if lack := method.lacks(m); lack != "" {
		var others []string
		for _, other := range catalog {
			if other.lacks(m) == "" {
				others = append(others, other.name)
			}
		}
		return nil, fmt.Errorf("algorithms: %s: %w: %s; these would do: %s", name, ErrStructure, lack, strings.Join(others, ", "))
	}
	c, err := e.constantsIf(needConstants)
	if doubt := method.doubt(c); doubt != "" {
		e.Warn("%s, so %s may not converge", doubt, name)
	}
	return c, err
}
