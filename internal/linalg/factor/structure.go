package factor

import (
	"context"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/arena"
)

// A panel holds some columns of L one after the other, each with all of the panel's rows: first
// its own, with D on the diagonal, and then those below. The rows of U are stored likewise.
// The places above the diagonal hold the entries of D·U for L, and of L·D for U.
//
// A panel with few rows below pushes its product to the later panels as soon as it is
// factored, to places that are listed in advance. Any other is pulled by each of those in its turn.
type panel struct {
	values        int // where its values start
	rows          int // where the indices of its rows start
	first, height int32
	pulled        int32 // the later panels that pull it are those of the rows before this one
	width         int16
	pushes, pulls bool
}

func (p *panel) size() (width, height int) { return int(p.width), int(p.height) }

func (p *panel) end() int32 { return p.first + int32(p.width) }

// An update names an earlier panel whose rows, from the offset on, begin among a panel's columns.
type update struct{ source, offset int32 }

// A span is a range of panels.
type span struct {
	lo, hi int32
	pushes int     // where the places that they push to start
	large  []int32 // those that are solved with on the vector kernels
}

// A task is a subforest, in panels.
type task struct {
	span
	// boundary lists the later rows that it touches. In a solve each has a ghost, a
	// place of the task's own beyond the end of the vector, from firstGhost on.
	boundary   []int32
	firstGhost int32
	// A condensed task sums its updates of the boundary in a square among the values, at schur.
	condensed bool
	schur     int
}

// A structure says where the entries of the factors are.
type structure struct {
	panels      []panel
	shapes      []kernel.Trapezoid // of the panels that are not large
	rows        []int32
	ghostRows   []int32 // rows, with each task's boundary replaced by its ghosts
	ghosts      int
	updates     []update
	updateStart []int    // those of panel p are at updateStart[p] to updateStart[p+1]
	pushes      []uint32 // for each panel that pushes, the places of its product's lower triangle, by rows
	places      []int    // where each entry of the matrix goes among the values
	tasks       []task
	trunk       []span
}

func (s *structure) rowsOf(p *panel) []int32 { return s.rows[p.rows : p.rows+int(p.height)] }

func (s *structure) ghostRowsOf(p *panel) []int32 { return s.ghostRows[p.rows : p.rows+int(p.height)] }

func (s *structure) updatesOf(index int32) []update {
	if !s.panels[index].pulls {
		return nil
	}
	return s.updates[s.updateStart[index]:s.updateStart[index+1]]
}

// A builder makes the structure of an analysis.
type builder struct {
	*Analysis
	structure
	ctx           context.Context
	kept, scratch *arena.Arena // for the structure, and for what only its building needs
	filled        int          // the values of one triangle that have been given out
	panelOf       []int32      // for each column
}

func (a *Analysis) newStructure(ctx context.Context, kept, scratch *arena.Arena) (structure, error) {
	b := &builder{Analysis: a, ctx: ctx, kept: kept, scratch: scratch}
	b.panelOf = arena.Make[int32](scratch, len(a.order))
	for _, step := range []func() error{b.layOut, b.findRows, b.findTasks, b.findUpdates, b.findPushes} {
		if err := step(); err != nil {
			return structure{}, err
		}
	}
	return b.structure, nil
}

// interrupted looks at the context at every so many steps of a loop.
func (b *builder) interrupted(step int) bool { return step%pollRows == 0 && b.ctx.Err() != nil }

// layOut cuts the supernodes into panels. Those of one supernode share its list of rows.
func (b *builder) layOut() error {
	b.panels = arena.Make[panel](b.kept, b.panelCount)[:0]
	b.shapes = arena.Make[kernel.Trapezoid](b.kept, b.panelCount)
	b.rows = arena.Make[int32](b.kept, b.indices)
	var rows int
	for index, s := range b.supernodes {
		if b.interrupted(index) {
			return b.ctx.Err()
		}
		for c := int32(0); c < s.width; c += maxWidth {
			p := panel{values: b.filled, rows: rows, first: s.first + c, height: s.width - c + s.below, width: int16(s.panelWidth(c))}
			p.pulled = p.height
			p.pushes = s.width <= maxWidth && s.below <= b.pushLimit
			for j := p.first; j < p.end(); j++ {
				b.panelOf[j] = int32(len(b.panels))
				b.rows[rows] = j
				rows++
			}
			if s.small() {
				b.shapes[len(b.panels)] = kernel.Trapezoid{Width: uint16(p.width), Height: uint16(p.height)}
			}
			b.filled += int(p.width) * int(p.height)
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
	entries, start := arena.Make[entry](b.scratch, len(k.Index)), arena.Make[int32](b.scratch, n+2)
	defer b.scratch.Release(b.scratch.Mark())
	column := arena.Make[int32](b.scratch, n)
	invert(column, b.order)
	for row, i := range column {
		if b.interrupted(row) {
			return nil, nil, b.ctx.Err()
		}
		for _, j := range k.Index[k.Start[row]:k.Start[row+1]] {
			start[max(i, column[j])+2]++
		}
	}
	for i := range n {
		start[i+2] += start[i+1]
	}
	for row, i := range column {
		if b.interrupted(row) {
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
	defer b.scratch.Release(b.scratch.Mark())
	entries, start, err := b.sortEntries()
	if err != nil {
		return err
	}
	type list struct {
		last    int // the place of the last row so far
		lastRow int32
		parent  int32
	}
	lists, supernodeOf := arena.Make[list](b.scratch, len(b.supernodes)), arena.Make[int32](b.scratch, len(b.order))
	rows := b.rows
	var end int
	for index, s := range b.supernodes {
		lists[index] = list{last: end + int(s.width) - 1, lastRow: none, parent: s.parent}
		end += int(s.width + s.below)
		fill(supernodeOf[s.first:][:s.width], int32(index))
	}
	b.places = arena.Make[int](b.kept, len(entries))
	for i := range int32(len(b.order)) {
		own := supernodeOf[i]
		for k := start[i]; k < start[i+1]; k++ {
			if b.interrupted(int(k)) {
				return b.ctx.Err()
			}
			e := entries[k]
			home := supernodeOf[e.earlier]
			for s := home; s != own && lists[s].lastRow != i; s = lists[s].parent {
				l := &lists[s]
				l.last++
				l.lastRow = i
				rows[l.last] = i
			}
			p := &b.panels[b.panelOf[e.earlier]]
			row := int(i - p.first)
			if home != own {
				row = lists[home].last - p.rows
			}
			place := p.values + int(e.earlier-p.first)*int(p.height) + row
			if e.index >= 0 {
				b.places[e.index] = place
			} else {
				b.places[^e.index] = place + b.sideLength
			}
		}
	}
	return nil
}

// findUpdates lists for each panel the earlier ones that it pulls, in their order.
func (b *builder) findUpdates() error {
	if !slices.ContainsFunc(b.panels, func(p panel) bool { return !p.pushes && p.pulled > int32(p.width) }) {
		return nil
	}
	start := arena.Make[int](b.kept, len(b.panels)+2)
	for _, counting := range []bool{true, false} {
		for source := range b.panels {
			p := &b.panels[source]
			if p.pushes {
				continue
			}
			if err := b.ctx.Err(); err != nil {
				return err
			}
			rows, previous := b.rowsOf(p), int32(none)
			for offset := int32(p.width); offset < p.pulled; offset++ {
				target := b.panelOf[rows[offset]]
				switch {
				case target == previous:
				case counting:
					start[target+2]++
					b.panels[target].pulls = true
				default:
					b.updates[start[target+1]] = update{int32(source), offset}
					start[target+1]++
				}
				previous = target
			}
		}
		if counting {
			for p := range b.panels {
				start[p+2] += start[p+1]
			}
			b.updates = arena.Make[update](b.kept, start[len(b.panels)+1])
		}
	}
	b.updateStart = start[:len(b.panels)+1]
	return nil
}
