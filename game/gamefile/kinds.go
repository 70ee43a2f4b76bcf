package gamefile

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// top returns the members of the file's own kind, and checks that it has no others.
func (r *reader) top(keys ...string) [maxKeys]value {
	return r.members(r.root, append(keys, common...)...)
}

func (r *reader) quadratic(selection value) game.Definition {
	f := r.top("sizes", "matrix", "offset", "lower?", "upper?", "l1?", "inequalities?", "equalities?")
	var q game.Quadratic
	n := 0
	for entry := range r.entries(f[0]) {
		size := r.whole(entry, 1)
		if n, q.Sizes = n+size, append(q.Sizes, size); n > model.MaxQuadratic {
			r.fail(f[0], "%w: a quadratic game may have at most %d variables", ErrTooLarge, model.MaxQuadratic)
		}
	}
	if n == 0 {
		r.fail(f[0], "is empty: a game needs at least one agent")
	}
	var matrix coefficients
	if rows := r.matrix(f[1], n, func(v value) { r.coefficient(&matrix, v) }); rows != n {
		r.fail(f[1], "has %d rows, want %d, the sum of the sizes", rows, n)
	}
	q.Matrix, q.Offset = matrix.distribution(), r.required(f[2], n)
	q.Lower, q.Upper, q.L1 = r.vector(f[3], n, r.bound(-1)), r.vector(f[4], n, r.bound(1)), r.vector(f[5], n, r.number)
	q.Shared.A, q.Shared.B = r.constraints(f[6], n, r.bound(1))
	q.Shared.EqualA, q.Shared.EqualB = r.constraints(f[7], n, r.number)
	q.Selection = r.selection(selection, n)
	return q
}

func (r *reader) constraints(v value, n int, rhs func(value) float64) (mat.Matrix, []float64) {
	if !r.given(v) {
		return nil, nil
	}
	f := r.members(v, "matrix", "rhs")
	var data []float64
	rows := r.matrix(f[0], n, func(entry value) { data = append(data, r.number(entry)) })
	if b := r.vector(f[1], rows, rhs); r.err == nil && rows > 0 {
		return mat.NewDense(rows, n, data), b
	} else if len(b) > 0 {
		r.fail(f[1], "has entries, but the matrix has no rows")
	}
	return nil, nil
}

func (r *reader) selection(v value, n int) *game.Selection {
	if !r.given(v) {
		return nil
	}
	f := r.members(v, "quadratic?", "linear?")
	return &game.Selection{Quadratic: r.vector(f[0], n, r.number), Linear: r.vector(f[1], n, r.number)}
}

var (
	playerKeys = []string{"lower?", "upper?", "quadratic?", "linear?", "l1?", "total?"}
	firmKeys   = append(slices.Clip(playerKeys), "markets")
)

func (r *reader) player(f *[maxKeys]value, n int) game.Player {
	p := game.Player{
		Lower: r.vector(f[0], n, r.bound(-1)), Upper: r.vector(f[1], n, r.bound(1)),
		Quadratic: r.coefficients(f[2], n), Linear: r.coefficients(f[3], n), L1: r.vector(f[4], n, r.number),
	}
	if r.given(f[5]) {
		total := r.members(f[5], "min?", "max?")
		p.MinTotal, p.MaxTotal = r.optionalBound(total[0], -1), r.optionalBound(total[1], 1)
	}
	return p
}

func (r *reader) cournot(selection value) game.Definition {
	top := r.top("markets", "firms")
	var c game.Cournot
	for item := range r.items(top[0]) {
		f := r.members(item, "intercept", "slope", "capacity?")
		c.Markets = append(c.Markets, game.Market{Intercept: r.required(f[0], 1), Slope: r.required(f[1], 1), Capacity: r.optionalBound(f[2], 1)})
	}
	n := 0
	c.Firms = make([]game.Firm, 0, r.countAgents(top[1], 1))
	for item := range r.items(top[1]) {
		f := r.members(item, firmKeys...)
		var markets []int
		for entry := range r.entries(f[len(playerKeys)]) {
			markets = append(markets, r.whole(entry, 0))
		}
		if n += len(markets); n > maxVariables {
			r.fail(top[1], "%w: a game may have at most %d variables", ErrTooLarge, maxVariables)
		}
		c.Firms = append(c.Firms, game.Firm{Markets: markets, Player: r.player(&f, len(markets))})
	}
	c.Selection = r.selection(selection, n)
	return c
}

// countAgents returns the length of a list of agents that each have at least size variables.
func (r *reader) countAgents(v value, size int) int {
	n := r.count(v)
	if n > maxVariables/size {
		r.fail(v, "%w: %d agents of size %d are more than the %d variables that a game may have", ErrTooLarge, n, size, maxVariables)
		return 0
	}
	return n
}

func (r *reader) aggregative(selection value) game.Definition {
	top := r.top("size", "slope", "price?", "capacity?", "equilibrium?", "agents")
	n := r.whole(top[0], 1)
	a := game.Aggregative{
		Size: n, Agents: make([]game.Player, 0, r.countAgents(top[5], n)),
		Slope: r.required(top[1], n), Price: r.coefficients(top[2], n), Capacity: r.vector(top[3], n, r.bound(1)),
		Wardrop: r.given(top[4]) && r.choice(top[4], "nash", "wardrop") == 1,
	}
	for item := range r.items(top[5]) {
		f := r.members(item, playerKeys...)
		a.Agents = append(a.Agents, r.player(&f, n))
	}
	a.Selection = r.selection(selection, n*len(a.Agents))
	return a
}

// coefficients gathers a vector of cost coefficients, keeping runs of numbers together.
type coefficients struct {
	parts   sampler.Joint
	numbers sampler.Fixed
}

func (c *coefficients) flush() {
	if len(c.numbers) > 0 {
		c.parts, c.numbers = append(c.parts, c.numbers), nil
	}
}

func (c *coefficients) distribution() sampler.Distribution {
	if len(c.parts) == 0 {
		return c.numbers
	}
	if c.flush(); len(c.parts) == 1 {
		return c.parts[0]
	}
	return c.parts
}

// coefficients returns n of them, or the one that fills the vector, or nil.
func (r *reader) coefficients(v value, n int) sampler.Distribution {
	if r.empty(v) {
		return nil
	}
	var c coefficients
	got := 0
	for entry := range r.entries(v) {
		r.coefficient(&c, entry)
		got++
	}
	r.checkLength(v, got, n)
	return c.distribution()
}

func (r *reader) required(v value, n int) sampler.Distribution {
	if r.empty(v) {
		r.fail(v, "is empty")
	}
	return r.coefficients(v, n)
}

func (r *reader) coefficient(c *coefficients, v value) {
	if !r.isObject(v) {
		c.numbers = append(c.numbers, r.number(v))
		return
	}
	var d sampler.Distribution
	switch kind := r.members(v, "dist?", "scenario?", "mean?", "sd?", "low?", "high?", "mu?", "sigma?"); {
	case kind[1] != 0:
		column, known := r.columns[r.string(r.members(v, "scenario")[0])]
		if !known {
			r.fail(v, `write the key "scenario" without escapes`)
		}
		d = sampler.Scenarios{Data: r.table.Data, Names: r.table.Names, Columns: []int{column}}
	case kind[0] == 0:
		r.fail(v, `the key "dist" or "scenario" is missing`)
	default:
		law := max(0, r.choice(kind[0], "normal", "uniform", "lognormal"))
		keys := [][2]string{{"mean", "sd"}, {"low", "high"}, {"mu", "sigma"}}[law]
		f := r.members(v, keys[0], keys[1], "dist")
		a, b := r.number(f[0]), r.number(f[1])
		d = []sampler.Distribution{sampler.Normal{Mean: a, SD: b}, sampler.Uniform{Low: a, High: b}, sampler.LogNormal{Mu: a, Sigma: b}}[law]
		if _, err := sampler.NewDrawer(d); err != nil {
			r.fail(v, "%w", err)
		}
	}
	c.flush()
	c.parts = append(c.parts, d)
}
