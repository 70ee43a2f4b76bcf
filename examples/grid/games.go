package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
)

// An outcome is an equilibrium of the market.
type outcome struct {
	// price has an entry for each bus, in $/MWh. It is NaN where there is none.
	price []float64
	// demand is in MW, and cost in $/h.
	demand, cost float64
	congested    int
	warnings     []string
}

// sparse returns a named matrix. The entries are in range.
func sparse(name string, rows, columns int, entries []operator.Entry) game.Parameter {
	matrix, _ := operator.NewSparse(rows, columns, entries)
	return game.Parameter{Name: name, Matrix: matrix}
}

// firmsAndLines returns what both games have: firms that own plants, and an operator whose
// angles carry the power. Generator g belongs to firm g mod firms.
func (g *grid) firmsAndLines(plants []plant, firms int) game.Formulas {
	f := game.Formulas{Types: []game.FormulaAgent{{
		Name:       "firm",
		Quantities: []game.Formula{{Name: "cost", Text: "sum(quadratic * output^2 + linear * output)"}},
	}}}
	for firm := range min(firms, g.generators) {
		var least, most, linear, quadratic []float64
		var sites []operator.Entry
		for _, p := range plants {
			if p.generator%firms == firm {
				sites = append(sites, operator.Entry{Row: p.bus, Col: len(sites), Value: 1})
				least, most = append(least, p.least), append(most, p.most)
				linear, quadratic = append(linear, p.linear), append(quadratic, p.quadratic)
			}
		}
		f.Agents = append(f.Agents, game.FormulaAgent{
			Name: fmt.Sprint("firm", firm), Type: "firm",
			Variables: []game.Variable{{Name: "output", Size: len(sites), Lower: game.Bound{Values: least}, Upper: game.Bound{Values: most}}},
			Parameters: []game.Parameter{
				{Name: "linear", Vector: linear}, {Name: "quadratic", Vector: quadratic}, sparse("sites", len(g.buses), len(sites), sites),
			},
		})
	}
	f.Quantities = []game.Formula{{Name: "generation_cost", Text: "total(cost)"}}
	g.addOperator(&f)
	return f
}

func (g *grid) addOperator(f *game.Formulas) {
	// The first bus of each island has the angle 0.
	least, most := make([]float64, len(g.buses)), make([]float64, len(g.buses))
	for b, first := range g.islands() {
		if b != first {
			least[b], most[b] = -none, none
		}
	}
	f.Agents = append(f.Agents, game.FormulaAgent{
		Name: "operator", Minimize: "0",
		Variables: []game.Variable{{Name: "angle", Size: len(g.buses), Lower: game.Bound{Values: least}, Upper: game.Bound{Values: most}}},
	})
	var outflow, flow []operator.Entry
	var leastFlow, mostFlow []float64
	for _, l := range g.lines {
		add := func(entries []operator.Entry, row int, sign float64) []operator.Entry {
			return append(entries, operator.Entry{Row: row, Col: l.from, Value: sign * l.susceptance}, operator.Entry{Row: row, Col: l.to, Value: -sign * l.susceptance})
		}
		outflow = add(add(outflow, l.from, 1), l.to, -1)
		if l.least > -none || l.most < none {
			flow = add(flow, len(leastFlow), 1)
			leastFlow, mostFlow = append(leastFlow, l.least), append(mostFlow, l.most)
		}
	}
	f.Parameters = append(f.Parameters, sparse("outflow", len(g.buses), len(g.buses), outflow))
	if flow != nil {
		f.Parameters = append(f.Parameters, sparse("flow", len(leastFlow), len(g.buses), flow),
			game.Parameter{Name: "least", Vector: leastFlow}, game.Parameter{Name: "most", Vector: mostFlow})
		f.Shared = append(f.Shared, game.Formula{Name: "lines", Text: "least <= flow @ operator.angle <= most"})
	}
}

// priceTaking is the market in which firms meet the case's loads at least cost: the DC optimal
// power flow. The price at a bus is the multiplier of its balance.
func (g *grid) priceTaking(ctx context.Context, firms int) (*outcome, error) {
	f := g.firmsAndLines(g.plants, firms)
	load := make([]float64, len(g.buses))
	var demand float64
	for b, bus := range g.buses {
		load[b] = bus.load
		demand += max(0, bus.load)
	}
	f.Types[0].Minimize = "cost"
	f.Parameters = append(f.Parameters, game.Parameter{Name: "load", Vector: load})
	f.Shared = append(f.Shared, game.Formula{Name: "price", Text: "load + outflow @ operator.angle == total(sites @ output)"})
	o, _, err := g.solve(ctx, f)
	if err == nil {
		o.demand = demand
	}
	return o, err
}

// cournot is the market of Hobbs, Linear complementarity models of Nash–Cournot competition in
// bilateral and POOLCO power markets (2001): firms sell at each bus that has a load, and know
// what that does to its price. Each demand is a line through the case's load at the price-taking
// price, so firms that took prices would give that outcome again.
func (g *grid) cournot(ctx context.Context, firms int, elasticity float64, taken *outcome) (*outcome, error) {
	// A negative load is a plant that must run.
	plants := g.plants[:len(g.plants):len(g.plants)]
	var markets []operator.Entry
	var load, reference []float64
	for b, bus := range g.buses {
		if bus.load < 0 {
			plants = append(plants, plant{bus: b, generator: b % g.generators, least: -bus.load, most: -bus.load})
		} else if bus.load > 0 {
			markets = append(markets, operator.Entry{Row: b, Col: len(markets), Value: 1})
			load, reference = append(load, bus.load), append(reference, taken.price[b])
		}
	}
	// The elasticity holds at the mean price, since that of one bus may be 0 or below.
	const leastMeanPrice = 1
	steepness := max(leastMeanPrice, floats.Dot(load, reference)/floats.Sum(load)) / elasticity

	f := g.firmsAndLines(plants, firms)
	f.Parameters = append(f.Parameters, sparse("markets", len(g.buses), len(markets), markets),
		game.Parameter{Name: "load", Vector: load}, game.Parameter{Name: "reference", Vector: reference}, game.Parameter{Name: "steepness", Value: steepness})
	f.Quantities = append(f.Quantities,
		game.Formula{Name: "price", Text: "reference + steepness * (1 - total(sales) / load)"},
		game.Formula{Name: "demand", Text: "sum(total(sales))"})
	firm := &f.Types[0]
	firm.Variables = []game.Variable{{Name: "sales", Size: len(markets), Lower: game.Bound{Formula: "0"}}}
	firm.Maximize = "sum(price * sales) - cost"
	firm.Constraints = []game.Formula{{Name: "balance", Text: "sum(sales) == sum(output)"}}
	f.Shared = append(f.Shared, game.Formula{Name: "buses", Text: "markets @ total(sales) + outflow @ operator.angle == total(sites @ output)"})

	o, values, err := g.solve(ctx, f)
	if err != nil {
		return nil, err
	}
	o.demand = values["demand"][0]
	o.price = make([]float64, len(g.buses))
	floats.AddConst(math.NaN(), o.price)
	for _, m := range markets {
		o.price[m.Row] = values["price"][m.Col]
	}
	return o, nil
}

// solve returns the outcome of a game, and its whole report by name.
func (g *grid) solve(ctx context.Context, f game.Formulas) (*outcome, map[string][]float64, error) {
	built, err := game.New(f)
	if err != nil {
		return nil, nil, err
	}
	r, err := algorithms.Solve(ctx, built, &algorithms.Settings{Report: true})
	if err != nil {
		return nil, nil, err
	}
	values := map[string][]float64{}
	for e := range r.Report.All() {
		values[e.Name] = e.Value
	}
	const leastRent = 1e-6 // $/MWh
	return &outcome{
		price: values["price"], cost: values["generation_cost"][0] + g.fixedCost, warnings: r.Warnings,
		congested: floats.Count(func(rent float64) bool { return math.Abs(rent) > leastRent }, values["lines"]),
	}, values, nil
}
