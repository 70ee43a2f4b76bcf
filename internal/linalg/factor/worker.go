package factor

import "github.com/sgne-go/sgne/internal/linalg/arena"

// A tally is what a worker has met in one factorisation.
type tally struct {
	Pivots
	notFinite     bool
	firstNegative int32 // the first column with a negative pivot and a positive floor
	work          int   // since the last look at the context
	cancelled     bool
}

// A worker has the scratch space of one goroutine.
type worker struct {
	f *Factors
	tally
	position []int32   // of each row in the panel being updated
	relative []int32   // the places in the target of some rows of a source
	columns  []int32   // likewise, of the rows that are the target's columns
	scaled   []float64 // those rows, times D
	product  []float64
	gathered []float64 // the entries of a vector in a panel's rows

	divided, undivided [2][maxPush]float64 // a column that pushes, for each side

	_ [64]byte // keeps the tallies on separate cache lines
}

const (
	// blockRows is the most rows that are updated at a time, so that they stay in the second cache.
	blockRows = 240
	// pollWork is the number of operations between two looks at the context.
	pollWork = 1 << 20
	// callWork is the number of operations that the overhead of a step counts as.
	callWork = 64
)

// blockSize returns the most rows and columns of a target that one product updates.
func (a *Analysis) blockSize() (rows, columns int) {
	return min(a.tallest, blockRows), min(a.tallest, maxWidth)
}

func (w *worker) allocate(a *Analysis, space *arena.Arena) {
	rows, columns := a.blockSize()
	w.relative = arena.Make[int32](space, rows)
	w.columns = arena.Make[int32](space, columns)
	w.gathered = arena.Make[float64](space, a.tallest)
	w.position = arena.Make[int32](space, len(a.order))
	w.scaled = arena.Make[float64](space, a.widest*columns)
	w.product = arena.Make[float64](space, rows*columns)
}

// proceed counts some work, and reports whether to go on with it.
func (w *worker) proceed(work int) bool {
	w.work += work
	if w.work > pollWork {
		w.poll()
	}
	return !w.cancelled
}

func (w *worker) poll() {
	w.work = 0
	w.cancelled = w.f.ctx.Err() != nil
}

func (w *worker) factorTask(item int) {
	t := &w.f.tasks[item]
	w.factorSpan(&t.span, t)
}

// factorSpan factors the panels of a task, or of the trunk if the task is nil.
func (w *worker) factorSpan(s *span, t *task) {
	// batch is the most single columns between two counts of the work.
	const batch = 1 << 12
	f := w.f
	places := f.pushes[s.pushes:]
	for index := s.lo; index < s.hi && !w.cancelled; {
		p := &f.panels[index]
		if p.pushes && p.width == 1 {
			w.pull(index, 0, int(p.height))
			from := index
			index, places = w.pushColumns(index, min(index+batch, s.hi), places)
			w.proceed(int(index-from) * callWork)
			continue
		}
		if t == nil && f.cost >= sharedCost && p.blocks() > 1 {
			f.sharePanel(index)
		} else {
			w.factorPanel(index)
		}
		if p.pushes {
			places = w.pushPanel(p, places)
		} else if p.pulled < p.height {
			w.condense(t, p)
		}
		index++
	}
}

func (w *worker) factorPanel(index int32) {
	p := &w.f.panels[index]
	height := int(p.height)
	w.pull(index, 0, height)
	w.eliminate(p, min(height, blockRows))
	for lo := blockRows; lo < height; lo += blockRows {
		w.divide(p, lo, min(lo+blockRows, height))
	}
}

// sharePanel factors a panel of the trunk by blocks of rows.
func (f *Factors) sharePanel(index int32) {
	p := &f.panels[index]
	f.target = index
	own := productCost * float64(p.width) * float64(p.width) * float64(p.height)
	f.share((*worker).updateBlock, p.blocks(), own+f.pullCost(index))
	f.share((*worker).divideBlock, p.blocks()-1, own)
}

// pullCost estimates the time that the updates of a panel take, as far as it matters.
func (f *Factors) pullCost(index int32) (sum float64) {
	for _, u := range f.updatesOf(index) {
		source := &f.panels[u.source]
		rows := float64(source.height - u.offset)
		entries := rows * min(rows, float64(f.panels[index].width)) / 2
		sum += panelCost + entries*(scatterCost+productCost*float64(source.width))
		if sum > sharedCost {
			break
		}
	}
	return sum
}

// minSharedRows is the height from which a panel's rows are shared.
const minSharedRows = 96

// blocks returns the number of blocks of rows that workers may share. The first is the panel's own rows.
func (p *panel) blocks() int {
	width, height := p.size()
	if height < minSharedRows {
		return 1
	}
	return 1 + (height-width+blockRows-1)/blockRows
}

// block returns the rows of a block.
func (p *panel) block(item int) (lo, hi int) {
	const tile = 24 // the width of Gemm's strips
	width, height := p.size()
	if item == 0 {
		return 0, width
	}
	parts := p.blocks() - 1
	size := (height - width + parts*tile - 1) / (parts * tile) * tile
	return min(width+(item-1)*size, height), min(width+item*size, height)
}

func (w *worker) updateBlock(item int) {
	p := &w.f.panels[w.f.target]
	lo, hi := p.block(item)
	w.pull(w.f.target, lo, hi)
	if item == 0 {
		w.eliminate(p, hi)
	}
}

func (w *worker) divideBlock(item int) {
	p := &w.f.panels[w.f.target]
	lo, hi := p.block(item + 1)
	w.divide(p, lo, hi)
}
