package factor

import (
	"context"
	"slices"
)

// A panel holds some columns of L one after the other, each from the panel's first
// row on: width rows of its own, with D on the diagonal, and then those below.
// The rows of U are stored likewise. The places above the diagonal hold those of D·U for L, and of L·D for U.
type panel struct {
	values       int // where its values start
	rows         int // where the indices of the rows below start
	first, width int32
	below        int32
	inner        int32 // the rows below that a condensed task does not sum by itself
}

func (p *panel) height() int { return int(p.width + p.below) }

// An update names an earlier panel whose rows below, from the offset on, begin among a panel's columns.
type update struct{ source, offset int32 }

// A span is a range of panels.
type span struct{ lo, hi int32 }

// A task is a subforest, in panels.
type task struct {
	span
	// boundary lists the later rows that it touches. In a solve each has a ghost, a
	// place of the task's own beyond the end of the vector, from firstGhost on.
	boundary   []int32
	firstGhost int32
	// schur is the sum of its updates of the boundary, as a square for each triangle, if it is condensed.
	schur []float64
}

// A structure says where the entries of the factors are.
type structure struct {
	panels      []panel
	rows        []int32
	ghostRows   []int32 // rows, with each task's boundary replaced by its ghosts
	ghosts      int
	updates     []update
	updateStart []int // those of panel p are at updateStart[p] to updateStart[p+1]
	places      []int // where each entry of the matrix goes among the values
	tasks       []task
	trunk       []span
}

func (s *structure) rowsBelow(p *panel) []int32 { return s.rows[p.rows : p.rows+int(p.below)] }

func (s *structure) ghostRowsBelow(p *panel) []int32 {
	return s.ghostRows[p.rows : p.rows+int(p.below)]
}

// A builder makes the structure of an analysis.
type builder struct {
	*Analysis
	structure
	ctx         context.Context
	supernodeOf []int32 // for each column
	panelOf     []int32 // for each column
}

func (a *Analysis) newStructure(ctx context.Context) (structure, error) {
	n := len(a.order)
	block := make([]int32, 2*n)
	b := builder{Analysis: a, ctx: ctx, supernodeOf: carve(&block, n), panelOf: carve(&block, n)}
	for _, step := range []func(*builder) error{(*builder).layOut, (*builder).findRows, (*builder).findTasks, (*builder).findUpdates} {
		if err := step(&b); err != nil {
			return structure{}, err
		}
	}
	return b.structure, nil
}

// layOut cuts the supernodes into panels. Those of one supernode share its list of rows.
func (b *builder) layOut() error {
	b.panels = make([]panel, 0, b.panelCount)
	b.rows = make([]int32, b.indices)
	var values, rows int
	for index, s := range b.supernodes {
		if index%pollRows == 0 && b.ctx.Err() != nil {
			return b.ctx.Err()
		}
		for c := int32(0); c < s.width; c += maxWidth {
			p := panel{values: values, first: s.first + c, width: s.panelWidth(c)}
			for j := p.first; j < p.first+p.width; j++ {
				b.supernodeOf[j] = int32(index)
				b.panelOf[j] = int32(len(b.panels))
				if c > 0 {
					b.rows[rows] = j
					rows++
				}
			}
			p.rows = rows
			p.below = s.width - c - p.width + s.below
			p.inner = p.below
			values += int(p.width) * p.height()
			b.panels = append(b.panels, p)
		}
		rows += int(s.below)
	}
	return nil
}

// An entry of the matrix, filed under the later of its row and its column in the order.
type entry struct {
	earlier int32
	index   int32 // among the values of the matrix, complemented if it belongs to U
}

// sortEntries returns the entries by their later index, and where those of each start.
func (b *builder) sortEntries() ([]entry, []int32, error) {
	k, n := &b.pattern, len(b.order)
	block := make([]int32, 2*n+2)
	column, start := carve(&block, n), block
	invert(column, b.order)
	for row, i := range column {
		if row%pollRows == 0 && b.ctx.Err() != nil {
			return nil, nil, b.ctx.Err()
		}
		for _, j := range k.Index[k.Start[row]:k.Start[row+1]] {
			start[max(i, column[j])+2]++
		}
	}
	for i := range n {
		start[i+2] += start[i+1]
	}
	entries := make([]entry, len(k.Index))
	for row, i := range column {
		if row%pollRows == 0 && b.ctx.Err() != nil {
			return nil, nil, b.ctx.Err()
		}
		for e := k.Start[row]; e < k.Start[row+1]; e++ {
			j, index := column[k.Index[e]], int32(e)
			if !b.symmetric && j > i {
				index = ^index
			}
			next := &start[max(i, j)+1]
			entries[*next] = entry{earlier: min(i, j), index: index}
			*next++
		}
	}
	return entries, start, nil
}

// findRows lists the rows of each supernode, and places the entries of the matrix. Row i
// is in the supernodes on the paths up the tree from its entries to column i.
func (b *builder) findRows() error {
	entries, start, err := b.sortEntries()
	if err != nil {
		return err
	}
	b.places = make([]int, len(entries))
	panels := b.panels
	state := make([]struct{ lastRow, found int32 }, len(b.supernodes))
	for i := range int32(len(b.order)) {
		own := b.supernodeOf[i]
		for k, e := range entries[start[i]:start[i+1]] {
			if (int(i)+k)%pollRows == 0 && b.ctx.Err() != nil {
				return b.ctx.Err()
			}
			home := b.supernodeOf[e.earlier]
			// No supernode has row 0 below it, so the zero state is right.
			for s := home; s != own && state[s].lastRow != i; s = b.supernodes[s].parent {
				node := &b.supernodes[s]
				last := &panels[b.panelOf[node.first+node.width-1]]
				b.rows[last.rows+int(state[s].found)] = i
				state[s].lastRow = i
				state[s].found++
			}
			p := &panels[b.panelOf[e.earlier]]
			row := i - p.first
			if home != own {
				row = p.width + p.below - b.supernodes[home].below + state[home].found - 1
			}
			place := p.values + int(e.earlier-p.first)*p.height() + int(row)
			if e.index >= 0 {
				b.places[e.index] = place
			} else {
				b.places[^e.index] = place + b.stored
			}
		}
	}
	return nil
}

// findTasks turns the subforests into tasks, and the rest into the trunk.
func (b *builder) findTasks() error {
	panels, n := b.panels, int32(len(b.order))
	b.ghostRows = b.rows
	var ghostOf []int32
	if len(b.subforests) > 0 {
		b.ghostRows = slices.Clone(b.rows)
		b.tasks = make([]task, 0, len(b.subforests))
		ghostOf = make([]int32, n)
	}
	var done int32
	for _, forest := range b.subforests {
		if err := b.ctx.Err(); err != nil {
			return err
		}
		last := b.supernodes[forest.hi-1]
		end := last.first + last.width
		t := task{span: span{b.panelOf[b.supernodes[forest.lo].first], b.panelOf[end-1] + 1}, firstGhost: n + int32(b.ghosts)}
		t.boundary = make([]int32, 0, forest.boundary)
		for p := t.lo; p < t.hi; p++ {
			rows := b.rowsBelow(&panels[p])
			for k := len(rows) - 1; k >= 0 && rows[k] >= end; k-- {
				if ghostOf[rows[k]] < t.firstGhost {
					ghostOf[rows[k]] = t.firstGhost
					t.boundary = append(t.boundary, rows[k])
				}
			}
		}
		slices.Sort(t.boundary)
		for k, i := range t.boundary {
			ghostOf[i] = t.firstGhost + int32(k)
		}
		size := len(t.boundary)
		if size > 0 && condenses(size, forest.entries) {
			t.schur = make([]float64, b.sides()*size*size)
		}
		for p := t.lo; p < t.hi; p++ {
			rows := b.ghostRowsBelow(&panels[p])
			for k := len(rows) - 1; k >= 0 && rows[k] >= end; k-- {
				rows[k] = ghostOf[b.rows[panels[p].rows+k]]
				if t.schur != nil {
					panels[p].inner = int32(k)
				}
			}
		}
		b.ghosts += size
		b.tasks = append(b.tasks, t)
		if done < t.lo {
			b.trunk = append(b.trunk, span{done, t.lo})
		}
		done = t.hi
	}
	b.trunk = append(b.trunk, span{done, int32(len(panels))})
	return nil
}

// findUpdates lists for each panel the earlier ones that update it, in their order.
func (b *builder) findUpdates() error {
	panels := b.panels
	start := make([]int, len(panels)+2)
	for _, counting := range []bool{true, false} {
		for source := range panels {
			p := &panels[source]
			if (p.width > 1 || source%pollRows == 0) && b.ctx.Err() != nil {
				return b.ctx.Err()
			}
			previous := int32(none)
			for offset, i := range b.rowsBelow(p)[:p.inner] {
				target := b.panelOf[i]
				if target == previous {
					continue
				}
				previous = target
				if counting {
					start[target+2]++
				} else {
					b.updates[start[target+1]] = update{int32(source), int32(offset)}
					start[target+1]++
				}
			}
		}
		if counting {
			for p := range panels {
				start[p+2] += start[p+1]
			}
			b.updates = make([]update, start[len(panels)+1])
		}
	}
	b.updateStart = start[:len(panels)+1]
	return nil
}
