package game_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
)

// A world is a small game whose formulas are drawn at random, each together with a plain func that
// evaluates it. Every agent has a vector x and a scalar y. The noise is a few scenarios.
type world struct {
	*rand.Rand
	size   int
	data   *mat.Dense // the game's vector r, and then each agent's scalar w
	b      []float64
	common *mat.Dense
	agents []worldAgent
}

type worldAgent struct {
	kind  string
	a     []float64
	own   *mat.Dense
	index int
}

// A situation is where a func is evaluated. What is given is read at base.
type situation struct {
	agent, row int
	x, base    []float64
}

// A phrase is a formula with its meaning.
type phrase struct {
	text string
	at   func(situation) []float64
}

const (
	worldRows = 3
	// solo is the agent that formulas name.
	solo = 2
)

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 13)), size: 3}
	if seed%8 == 0 {
		w.size = 33 // long enough for a sum to be an aggregate
	}
	w.b, w.common = w.numbers(w.size), mat.NewDense(w.size, w.size, w.numbers(w.size*w.size))
	for _, kind := range []string{"first", "second", "first", "first", "second"} {
		own := mat.NewDense(w.size, w.size, w.numbers(w.size*w.size))
		w.agents = append(w.agents, worldAgent{kind, w.numbers(w.size), own, w.IntN(w.size)})
	}
	w.data = mat.NewDense(worldRows, w.size+len(w.agents), w.numbers(worldRows*(w.size+len(w.agents))))
	return w
}

func (w *world) numbers(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = (2*w.Float64() - 1) * 1.5 / math.Sqrt(float64(w.size))
	}
	return v
}

func (w *world) dim() int { return len(w.agents) * (w.size + 1) }

func (w *world) definition(objectives map[string]phrase) game.Formulas {
	columns := make([]int, w.size)
	for j := range columns {
		columns[j] = j
	}
	f := game.Formulas{
		Parameters: []game.Parameter{{Name: "b", Vector: w.b}, {Name: "C", Matrix: w.common}},
		Random:     []game.Random{{Name: "r", Distribution: sampler.Scenarios{Data: w.data, Columns: columns}}},
	}
	for _, kind := range []string{"first", "second"} {
		variables := []game.Variable{{Name: "x", Size: w.size}, {Name: "y"}}
		f.Types = append(f.Types, game.FormulaAgent{Name: kind, Variables: variables, Minimize: objectives[kind].text})
	}
	for i, a := range w.agents {
		f.Agents = append(f.Agents, game.FormulaAgent{
			Type:       a.kind,
			Parameters: []game.Parameter{{Name: "a", Vector: a.a}, {Name: "M", Matrix: a.own}, {Name: "k", Value: float64(a.index)}},
			Random:     []game.Random{{Name: "w", Distribution: sampler.Scenarios{Data: w.data, Columns: []int{w.size + i}}}},
		})
	}
	return f
}

func (w *world) variables(s situation, agent int) []float64 { return s.x[agent*(w.size+1):][:w.size+1] }

func (w *world) leaf(vector bool) phrase {
	number := math.Round(100*w.Float64())/50 + 0.1
	choices := []phrase{
		{"y", func(s situation) []float64 { return w.variables(s, s.agent)[w.size:] }},
		{"y", func(s situation) []float64 { return w.variables(s, s.agent)[w.size:] }},
		{"agent2.y", func(s situation) []float64 { return w.variables(s, solo)[w.size:] }},
		{"w", func(s situation) []float64 { return []float64{w.data.At(s.row, w.size+s.agent)} }},
		{fmt.Sprint(number), func(situation) []float64 { return []float64{number} }},
	}
	if vector {
		choices = []phrase{
			{"x", func(s situation) []float64 { return w.variables(s, s.agent)[:w.size] }},
			{"x", func(s situation) []float64 { return w.variables(s, s.agent)[:w.size] }},
			{"agent2.x", func(s situation) []float64 { return w.variables(s, solo)[:w.size] }},
			{"a", func(s situation) []float64 { return w.agents[s.agent].a }},
			{"b", func(situation) []float64 { return w.b }},
			{"r", func(s situation) []float64 { return w.data.RawRowView(s.row)[:w.size] }},
		}
	}
	return choices[w.IntN(len(choices))]
}

func mapped(format string, e phrase, f func(v []float64, s situation) []float64) phrase {
	return phrase{fmt.Sprintf(format, e.text), func(s situation) []float64 { return f(slices.Clone(e.at(s)), s) }}
}

func entrywise(format string, e phrase, f func(float64) float64) phrase {
	return mapped(format, e, func(v []float64, _ situation) []float64 {
		for i := range v {
			v[i] = f(v[i])
		}
		return v
	})
}

func combined(format string, a, b phrase, f func(a, b float64) float64) phrase {
	return phrase{fmt.Sprintf(format, a.text, b.text), func(s situation) []float64 {
		u, v := a.at(s), b.at(s)
		out := make([]float64, max(len(u), len(v)))
		for i := range out {
			out[i] = f(u[i%len(u)], v[i%len(v)])
		}
		return out
	}}
}

// averaged returns the mean of e over some situations.
func averaged(format string, e phrase, count int, set func(s *situation, i int)) phrase {
	return phrase{fmt.Sprintf(format, e.text), func(s situation) []float64 {
		var sum []float64
		for i := range count {
			set(&s, i)
			v := e.at(s)
			if sum == nil {
				sum = make([]float64, len(v))
			}
			floats.AddScaled(sum, 1/float64(count), v)
		}
		return sum
	}}
}

func (w *world) expectation(e phrase) phrase {
	return averaged("mean(%s)", e, worldRows, func(s *situation, row int) { s.row = row })
}

// phrase returns a smooth formula that is defined everywhere.
func (w *world) phrase(depth int, vector bool) phrase {
	if depth == 0 {
		return w.leaf(vector)
	}
	e := w.phrase(depth-1, vector)
	other := func() phrase { return w.phrase(w.IntN(depth), vector && w.IntN(3) > 0) }
	switch w.IntN(20) {
	case 0, 1:
		return combined("(%s + %s)", e, other(), func(a, b float64) float64 { return a + b })
	case 2:
		return combined("(%s - %s)", other(), e, func(a, b float64) float64 { return a - b })
	case 3, 4, 5, 6:
		return combined("(%s * %s)", e, other(), func(a, b float64) float64 { return a * b })
	case 7:
		return combined("(%s / (1 + %s^2))", other(), e, func(a, b float64) float64 { return a / (1 + b*b) })
	case 8:
		return combined("((1 + %s^2)^(%s / 4))", e, other(), func(a, b float64) float64 { return math.Pow(1+a*a, b/4) })
	case 9:
		return entrywise("exp(-%s / 3)", e, func(v float64) float64 { return math.Exp(-v / 3) })
	case 10:
		return entrywise("log(sqrt(2 + %s**2))", e, func(v float64) float64 { return math.Log(2+v*v) / 2 })
	case 11:
		return entrywise("(%s^3)", e, func(v float64) float64 { return v * v * v })
	case 12:
		return phrase{"given(" + e.text + ")", func(s situation) []float64 {
			s.x = s.base
			return e.at(s)
		}}
	case 13:
		return w.expectation(e)
	case 14, 15, 16:
		// The y makes it one over all agents.
		e = combined("%s * %s", e, phrase{"y", func(s situation) []float64 { return w.variables(s, s.agent)[w.size:] }},
			func(a, b float64) float64 { return a * b })
		format := [...]string{"average(%s)", "(total(%s) / 5)"}[w.IntN(2)]
		return averaged(format, e, len(w.agents), func(s *situation, agent int) { s.agent = agent })
	}
	return w.linear(w.phrase(depth-1, true), vector)
}

// linear returns a linear function of a vector.
func (w *world) linear(e phrase, vector bool) phrase {
	product := func(m mat.Matrix, v []float64) []float64 {
		var out mat.VecDense
		out.MulVec(m, mat.NewVecDense(len(v), v))
		return out.RawVector().Data
	}
	choice := w.IntN(4)
	if !vector {
		choice += 4
	}
	switch choice {
	case 0:
		return mapped("(cumsum(%s) / 4)", e, func(v []float64, _ situation) []float64 { return floats.ScaleTo(v, 0.25, floats.CumSum(v, v)) })
	case 1:
		return mapped("(M @ %s)", e, func(v []float64, s situation) []float64 { return product(w.agents[s.agent].own, v) })
	case 2:
		return mapped("(%s @ M)", e, func(v []float64, s situation) []float64 { return product(w.agents[s.agent].own.T(), v) })
	case 3:
		return mapped("(-C / 2 @ %s)", e, func(v []float64, _ situation) []float64 { return floats.ScaleTo(v, -0.5, product(w.common, v)) })
	case 4:
		return mapped("%s[k]", e, func(v []float64, s situation) []float64 { return v[w.agents[s.agent].index:][:1] })
	case 5:
		return mapped("diff(%s)[-1]", e, func(v []float64, _ situation) []float64 { return []float64{v[len(v)-1] - v[len(v)-2]} })
	case 6:
		return mapped("sum(%s[1:3]^2)", e, func(v []float64, _ situation) []float64 { return []float64{v[1]*v[1] + v[2]*v[2]} })
	}
	return mapped("(sum(%s) / 3)", e, func(v []float64, _ situation) []float64 { return []float64{floats.Sum(v) / 3} })
}
