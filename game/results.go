package game

import (
	"context"
	"errors"
	"math"

	"github.com/sgne-go/sgne/internal/model"
)

// A fixedReport is the report of a game that is not given by formulas, whose names are fixed.
// Each agent has its variables x, its own constraints and, if its cost is known, an objective.
type fixedReport struct {
	// items are the game's, up to the constraints that every kind has.
	items []model.Item
	// capacities is the number of shared rows that the items cover.
	capacities int
	// quantities sets the game's values from x and from what the agents see of it. It may be nil.
	quantities func(dst, x, others []float64)
	// profits says that the objective is the negative of the cost.
	profits   bool
	entryName func(variable int) string
	// hasCost may be nil, if all agents have one.
	hasCost func(agent int) bool
	layout  valueLayout
}

// A valueLayout says where the values of a report lie.
type valueLayout struct {
	count int
	// objectives has the place of each agent's, or −1.
	objectives []int32
	// prices, if set, returns the places of the prices that an agent draws.
	prices func(agent int) []int
	// sellers is the number of variables in each group, over which its price is averaged.
	sellers []float64
}

// movedBy returns the places of the values that an agent's draws move: its prices, and then its objective.
func (v *valueLayout) movedBy(agent int) []int {
	var places []int
	if v.prices != nil {
		places = v.prices(agent)
	}
	if at := v.objectives[agent]; at >= 0 {
		places = append(places, int(at))
	}
	return places
}

func (b *builtin) results(g *Game) *model.Results { return b.report().results(g) }

func (f *funcs) results(g *Game) *model.Results {
	r := &fixedReport{hasCost: func(agent int) bool { return f.agents[agent].hasCost() }}
	if f.m.Group != nil {
		r.items = []model.Item{{Name: "average", Kind: model.Quantity, Size: f.m.Groups}}
		r.layout.count = f.m.Groups
		r.quantities = func(dst, _, sums []float64) {
			for t, sum := range sums {
				dst[t] = sum / float64(len(f.agents))
			}
		}
	}
	return r.results(g)
}

func (r *fixedReport) results(g *Game) *model.Results {
	m := g.m
	r.layout.objectives = make([]int32, m.Agents())
	for i := range r.layout.objectives {
		r.layout.objectives[i] = -1
		if r.hasCost == nil || r.hasCost(i) {
			r.layout.objectives[i] = int32(r.layout.count)
			r.layout.count++
		}
	}
	rows := rowCounts{m.Shared.Inequalities - r.capacities, len(m.Shared.B) - m.Shared.Inequalities, m.Rows.Shared()}
	shared := rows.appendItems(r.items, r.capacities)
	byAgent := r.agentItems(m)
	return &model.Results{
		Items: func(owner int) []model.Item {
			if owner == model.NoOwner {
				return shared
			}
			return *byAgent[owner]
		},
		Values: func(ctx context.Context, dst, x []float64) error { return r.values(ctx, g, dst, x) },
		Covariance: func(ctx context.Context, x []float64) (*model.Covariance, error) {
			return g.jointCovariance(ctx, x, &r.layout)
		},
		EntryName: r.entryName,
	}
}

func (r *fixedReport) values(ctx context.Context, g *Game, dst, x []float64) error {
	if r.quantities != nil {
		r.quantities(dst, x, g.others(x))
	}
	return g.eachAgent(ctx, x, func(w *work, i int, own, others []float64) error {
		at := r.layout.objectives[i]
		if at < 0 {
			return nil
		}
		cost, err := g.costs.cost(w, i, own, others)
		if errors.Is(err, errCostNotFinite) {
			cost = math.NaN()
		} else if err != nil {
			return err
		}
		bounds := g.m.Local.BoxOf(g.Span(i))
		dst[at] = cost + penalty(&bounds, own)
		if r.profits {
			dst[at] = -dst[at]
		}
		return nil
	})
}

// agentItems returns each agent's items. Agents of one shape share them.
func (r *fixedReport) agentItems(m *model.Game) []*[]model.Item {
	type shape struct {
		size      int
		objective bool
		rows      rowCounts
	}
	made := map[shape]*[]model.Item{}
	byAgent := make([]*[]model.Item, m.Agents())
	var previous shape
	for i := range byAgent {
		s := shape{size: m.Starts[i+1] - m.Starts[i], objective: r.layout.objectives[i] >= 0, rows: ownRowCounts(&m.Rows, i)}
		if s == previous {
			byAgent[i] = byAgent[i-1]
			continue
		}
		if made[s] == nil {
			items := []model.Item{{Name: "x", Kind: model.Variable, Size: s.size}}
			if s.objective {
				items = append(items, model.Item{Name: "objective", Kind: model.Objective, Maximized: r.profits})
			}
			items = s.rows.appendItems(items, 0)
			made[s] = &items
		}
		byAgent[i] = made[s]
		previous = s
	}
	return byAgent
}

// rowCounts are the numbers of inequalities, of equalities and of nonlinear constraints.
type rowCounts [3]int

func ownRowCounts(rows *model.Rows, agent int) rowCounts {
	if len(rows.B) == 0 {
		return rowCounts{}
	}
	lo, hi := rows.Of(agent)
	equalities := 0
	for _, equality := range rows.Equality[lo:hi] {
		if equality {
			equalities++
		}
	}
	nonlinear := len(rows.NonlinearOf(agent))
	return rowCounts{hi - lo - equalities - nonlinear, equalities, nonlinear}
}

// appendItems adds an item for each kind of row that there is. Their multipliers start at a place.
func (c rowCounts) appendItems(items []model.Item, at int) []model.Item {
	for k, name := range [...]string{"inequalities", "equalities", "nonlinear"} {
		if c[k] > 0 {
			items = append(items, model.Item{Name: name, Kind: model.Constraint, Size: c[k], At: at})
		}
		at += c[k]
	}
	return items
}

func (*affine) report() *fixedReport { return new(fixedReport) }

func (f *affine) perturbValues(i int, dst, own, x []float64, n *noise, change []float64, _ *valueLayout) {
	lo, hi := f.m.Starts[i], f.m.Starts[i+1]
	for e, target := range n.target {
		row, column := target/(len(x)+1), target%(len(x)+1)
		switch {
		case target < 0:
		case column == len(x):
			dst[0] += change[e] * own[row]
		case column >= lo && column < hi:
			dst[0] += change[e] * own[row] * x[column] / 2
		default:
			dst[0] += change[e] * own[row] * x[column]
		}
	}
}
