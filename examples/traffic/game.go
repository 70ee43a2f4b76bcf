package main

import (
	"context"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
)

// A limit caps the load of a link.
type limit struct {
	link int
	load float64
}

// wardrop returns the game in which each origin routes its drivers, who take the delays as given.
// The multiplier of a limit is the toll that makes them keep to it.
func (n *network) wardrop(limits []limit) (game.Formulas, error) {
	var ends []operator.Entry
	for k, l := range n.links {
		ends = append(ends, operator.Entry{Row: l.tail, Col: k, Value: 1}, operator.Entry{Row: l.head, Col: k, Value: -1})
	}
	incidence, err := operator.NewSparse(len(n.ids), len(n.links), ends)
	if err != nil {
		return game.Formulas{}, err
	}
	f := game.Formulas{
		Parameters: []game.Parameter{
			{Name: "incidence", Matrix: incidence},
			n.byLink("capacity", func(l link) float64 { return l.capacity }),
			n.byLink("free", func(l link) float64 { return l.free }),
			n.byLink("b", func(l link) float64 { return l.b }),
			n.byLink("power", func(l link) float64 { return l.power }),
			n.byLink("fixed", func(l link) float64 { return l.fixed }),
		},
		Quantities: []game.Formula{
			{Name: "load", Text: "total(flow)"},
			{Name: "delay", Text: "free * (1 + b * (load / capacity)^power) + fixed"},
		},
		Types: []game.FormulaAgent{{
			Name:        "origin",
			Variables:   []game.Variable{{Name: "flow", Size: len(n.links), Lower: game.Bound{Formula: "0"}, Upper: game.Bound{Formula: "most"}}},
			Minimize:    "sum(given(delay) * flow)",
			Constraints: []game.Formula{{Name: "conservation", Text: "incidence @ flow == supply"}},
		}},
	}
	for _, o := range n.origins {
		f.Agents = append(f.Agents, n.drivers(o))
	}
	for k, l := range limits {
		f.Shared = append(f.Shared, game.Formula{Name: fmt.Sprint("toll", k), Text: fmt.Sprintf("load[%d] <= %v", l.link, l.load)})
	}
	return f, nil
}

func (n *network) byLink(name string, of func(link) float64) game.Parameter {
	p := game.Parameter{Name: name, Vector: make([]float64, len(n.links))}
	for k, l := range n.links {
		p.Vector[k] = of(l)
	}
	return p
}

func (n *network) drivers(o origin) game.FormulaAgent {
	supply := game.Parameter{Name: "supply", Vector: make([]float64, len(n.ids))}
	for _, t := range o.trips {
		supply.Vector[o.node] += t.amount
		supply.Vector[t.to] -= t.amount
	}
	reached := n.reach(o, nil)
	const noBound = 1e20
	most := n.byLink("most", func(l link) float64 {
		if !reached[l.tail] || !n.mayLeave(o, l.tail) || l.head == o.node {
			return 0
		}
		return noBound
	})
	return game.FormulaAgent{Name: fmt.Sprint("zone", n.ids[o.node]), Type: "origin", Parameters: []game.Parameter{supply, most}}
}

// An assignment is an equilibrium, link by link. Its tolls are those of the limits.
type assignment struct {
	load, delay, tolls []float64
	warnings           []string
}

func (a *assignment) totalDelay() (sum float64) {
	for k, load := range a.load {
		sum += load * a.delay[k]
	}
	return sum
}

func (n *network) assign(ctx context.Context, limits []limit) (*assignment, error) {
	f, err := n.wardrop(limits)
	if err != nil {
		return nil, err
	}
	g, err := game.New(f)
	if err != nil {
		return nil, err
	}
	r, err := algorithms.Solve(ctx, g, &algorithms.Settings{Report: true})
	if err != nil {
		return nil, err
	}
	load, err := r.Report.Get("load")
	if err != nil {
		return nil, err
	}
	delay, err := r.Report.Get("delay")
	return &assignment{load: load.Value, delay: delay.Value, tolls: r.Multipliers, warnings: r.Warnings}, err
}

// largestDifference returns how far the loads lie from those of a file of flows.
func (n *network) largestDifference(a *assignment) (largest float64) {
	for k, known := range n.known {
		largest = max(largest, math.Abs(a.load[k]-known))
	}
	return largest
}
