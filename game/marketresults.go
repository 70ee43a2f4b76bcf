package game

import (
	"fmt"

	"github.com/sgne-go/sgne/internal/model"
)

// isCournot tells the two kinds of market apart: a firm is paid the price.
func (f *market) isCournot() bool { return f.sign < 0 }

// report has the groups' prices, and then their supplies, as the game's values.
func (f *market) report() *fixedReport {
	m := f.m
	r := &fixedReport{profits: f.isCournot()}
	r.layout = valueLayout{count: 2 * m.Groups, sellers: make([]float64, m.Groups)}
	for _, g := range m.Group {
		r.layout.sellers[g]++
	}
	r.layout.prices = func(agent int) []int {
		groups := m.Group[m.Starts[agent]:m.Starts[agent+1]]
		places := make([]int, len(groups), len(groups)+1)
		for j, g := range groups {
			places[j] = int(g)
		}
		return places
	}
	r.quantities = func(dst, _, sums []float64) {
		f.prices(dst[:m.Groups], sums, r.layout.sellers)
		copy(dst[m.Groups:], sums)
	}
	for _, row := range m.Market.Row {
		if row >= 0 {
			r.capacities++
		}
	}
	if f.isCournot() {
		name := model.Namer(m.GroupNames, "market")
		r.items = f.marketItems(name)
		r.entryName = func(variable int) string { return name(int(m.Group[variable])) }
	} else {
		r.items = f.periodItems(r.capacities)
	}
	return r
}

// prices sets the groups' prices. Where each agent has its own draws, it averages over all of them.
func (f *market) prices(dst, sums, sellers []float64) {
	for g, sum := range sums {
		dst[g] = f.price[g] + f.sign*f.share*f.slope[g]*sum
	}
	for j, shift := range f.priceShift {
		g := f.m.Group[j]
		weightShift := f.m.Market.Weight[j] - f.share*f.slope[g]
		dst[g] += (shift + f.sign*weightShift*sums[g]) / sellers[g]
	}
}

func (f *market) marketItems(name func(market int) string) []model.Item {
	var items []model.Item
	for g, row := range f.m.Market.Row {
		market := name(g)
		items = append(items,
			model.Item{Name: "price", Market: market, Kind: model.Quantity, At: g},
			model.Item{Name: "supply", Market: market, Kind: model.Quantity, At: f.m.Groups + g})
		if row >= 0 {
			items = append(items, model.Item{Name: "capacity", Market: market, Kind: model.Constraint, At: row})
		}
	}
	return items
}

// periodItems are those of an aggregative game. Its capacities are a vector only if each entry has one.
func (f *market) periodItems(capacities int) []model.Item {
	size := f.m.Groups
	items := []model.Item{
		{Name: "price", Kind: model.Quantity, Size: size},
		{Name: "supply", Kind: model.Quantity, Size: size, At: size},
	}
	if capacities == size {
		return append(items, model.Item{Name: "capacity", Kind: model.Constraint, Size: size})
	}
	for t, row := range f.m.Market.Row {
		if row >= 0 {
			items = append(items, model.Item{Name: fmt.Sprintf("capacity[%d]", t), Kind: model.Constraint, At: row})
		}
	}
	return items
}

func (f *market) perturbValues(i int, dst, own, sums []float64, n *noise, change []float64, values *valueLayout) {
	group := f.m.Group[f.m.Starts[i]:]
	var cost float64
	for e, target := range n.target {
		j := target / kinds
		g := group[j]
		var price float64
		switch target % kinds {
		case quadraticKind:
			cost += change[e] * own[j] * own[j]
		case linearKind:
			cost += change[e] * own[j]
		case priceKind:
			price = change[e]
		case slopeKind:
			price = f.sign * f.share * change[e] * sums[g]
		}
		cost += f.sign * price * own[j]
		dst[j] += price / values.sellers[g]
	}
	// A firm's objective is its profit.
	dst[len(own)] += f.sign * cost
}
