package formula

import (
	"context"

	"github.com/sgne-go/sgne/game/internal/formula/expr"
	"github.com/sgne-go/sgne/internal/model"
)

// A Report is the expectations of a game's objectives and quantities: the game's, and then each agent's.
type Report struct {
	in      *Instance
	ofGame  []*expr.Node
	ofClass map[*part][]*expr.Node
	starts  []int
	items   [][]model.Item // the last is the game's
	err     error
}

// Report returns the game's.
func (in *Instance) Report() *Report {
	r := &Report{in: in, ofClass: map[*part][]*expr.Node{}}
	means := func(g *expr.Graph, o *owner) (nodes []*expr.Node) {
		if o.cost != nil {
			g.Origin = o.cost.Origin()
			objective := o.cost
			if o.maximize {
				objective = g.Neg(objective)
			}
			nodes = append(nodes, g.Mean(objective))
		}
		for _, q := range o.quantities {
			nodes = append(nodes, g.Mean(q.node))
		}
		return nodes
	}
	r.err = in.derive(func(g *expr.Graph) {
		r.ofGame = means(g, in.whole)
		for _, p := range in.parts {
			r.ofClass[p] = means(g, p.owner)
		}
	})
	r.starts = in.offsets(width(r.ofGame), r.valuesOf)
	for _, p := range in.parts {
		r.items = append(r.items, p.items(p.placements))
	}
	r.items = append(r.items, in.whole.items(nil))
	return r
}

func (r *Report) valuesOf(p *part) []*expr.Node { return r.ofClass[p] }

// Len returns the number of values.
func (r *Report) Len() int { return r.starts[len(r.starts)-1] }

// Items is that of model.Results.
func (r *Report) Items(owner int) []model.Item {
	if owner == model.NoOwner {
		return r.items[len(r.items)-1]
	}
	return r.items[r.in.classOf[owner]]
}

// Values is that of model.Results.
func (r *Report) Values(ctx context.Context, dst, x []float64) (err error) {
	if r.err != nil {
		return r.err
	}
	defer catch(&err)
	w := r.in.take(ctx, r.in.sample, 1)
	w.Set(expr.X, x)
	err = w.evaluate(dst, r.ofGame, r.in.everyone(r.valuesOf, r.starts))
	w.giveBack()
	return err
}

func itemSize(size int, vector bool) int {
	if size == 1 && !vector {
		return 0
	}
	return size
}

// items lists an owner's. The placements are nil unless it is an agent of a lifted form.
func (o *owner) items(placements []placement) (items []model.Item) {
	for _, v := range o.variables {
		items = append(items, model.Item{Name: v.name, Kind: model.Variable, Size: itemSize(v.node.Size(), v.vector), At: v.offset})
	}
	at := 0
	if o.cost != nil {
		items = append(items, model.Item{Name: "objective", Kind: model.Objective, Maximized: o.maximize})
		at++
	}
	for _, q := range o.quantities {
		items = append(items, model.Item{Name: q.name, Kind: model.Quantity, Size: itemSize(q.node.Size(), q.vector), At: at})
		at += q.node.Size()
	}
	for k, c := range o.compiled {
		placed := placement{at: c.at}
		if placements != nil {
			placed = placements[k]
		}
		items = append(items, c.item(placed))
	}
	return items
}

func (c *constraint) item(placed placement) model.Item {
	item := model.Item{Name: c.name, Kind: model.Constraint, Size: itemSize(c.size, c.vector), At: placed.at}
	switch s := placed.sum; {
	case s != nil:
		item.TwoSided, item.BoundAt = true, s.offset
		item.At, item.LowerAt = s.rowAt, s.rowAt+1
		if placed.sign(c, min(c.upper, len(c.sides)-1)) < 0 {
			item.At, item.LowerAt = item.LowerAt, item.At
		}
	case len(c.sides) == 2:
		item.TwoSided = true
		item.At, item.LowerAt = placed.at+c.upper*c.size, placed.at+(1-c.upper)*c.size
	}
	return item
}
