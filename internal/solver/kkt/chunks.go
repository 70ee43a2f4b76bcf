package kkt

import (
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
)

// chunkSize makes a chunk worth handing to another core, and keeps its passes in the cache.
const chunkSize = 1 << 13

// Chunks shares long loops among workers. It cuts a range by its length alone,
// so no result depends on the workers. The zero value has one worker.
type Chunks struct {
	Workers int

	loop    *parallel.Loop
	body    func(lo, hi int) [2]float64
	length  int
	results [][2]float64
}

// Run calls body on the chunks of the range from 0 to length. It returns the sum of
// the first results and the largest of the second, which must not be negative.
func (c *Chunks) Run(length int, body func(lo, hi int) [2]float64) (sum, largest float64) {
	if length <= chunkSize {
		result := body(0, length)
		return result[0], result[1]
	}
	if c.loop == nil {
		c.loop = parallel.New(max(1, c.Workers), c.runChunks)
	}
	count := (length + chunkSize - 1) / chunkSize
	c.body, c.length = body, length
	c.results = append(c.results[:0], make([][2]float64, count)...)
	c.loop.Run(count, 2*float64(length))
	for _, result := range c.results {
		sum += result[0]
		largest = max(largest, result[1])
	}
	return sum, largest
}

func (c *Chunks) runChunks(first, last int) {
	for chunk := first; chunk < last; chunk++ {
		c.results[chunk] = c.body(chunk*chunkSize, min(c.length, (chunk+1)*chunkSize))
	}
}

// Each is Run for a body with no results.
func (c *Chunks) Each(length int, body func(lo, hi int)) {
	if length <= chunkSize {
		body(0, length)
		return
	}
	c.Run(length, func(lo, hi int) (none [2]float64) {
		body(lo, hi)
		return none
	})
}

// A chunk is a range of the variables of a point, or of its rows.
type chunk struct {
	rows   bool
	lo, hi int
}

func (c chunk) of(p Point) []float64 {
	if c.rows {
		return p.Y[c.lo:c.hi]
	}
	return p.X[c.lo:c.hi]
}

// sign is that with which H or E enters the matrix.
func (c chunk) sign() float64 {
	if c.rows {
		return -1
	}
	return 1
}

// eachOf calls body on the chunks of a point.
func (c *Chunks) eachOf(p Point, body func(chunk)) {
	if len(p.X)+len(p.Y) <= chunkSize {
		body(chunk{hi: len(p.X)})
		body(chunk{rows: true, hi: len(p.Y)})
		return
	}
	c.Each(len(p.X), func(lo, hi int) { body(chunk{lo: lo, hi: hi}) })
	c.Each(len(p.Y), func(lo, hi int) { body(chunk{rows: true, lo: lo, hi: hi}) })
}

// reduce calls body on the chunks of a point, and then collect on their results in order.
func reduce[T any](c *Chunks, p Point, body func(chunk) T, collect func(T)) {
	for part, entries := range p.Parts() {
		if len(entries) <= chunkSize {
			collect(body(chunk{rows: part == 1, hi: len(entries)}))
			continue
		}
		results := make([]T, (len(entries)+chunkSize-1)/chunkSize)
		c.Each(len(entries), func(lo, hi int) { results[lo/chunkSize] = body(chunk{rows: part == 1, lo: lo, hi: hi}) })
		for _, result := range results {
			collect(result)
		}
	}
}

// Set is Point.Set.
func (c *Chunks) Set(dst, src Point) {
	c.eachOf(src, func(part chunk) { copy(part.of(dst), part.of(src)) })
}

// Add is Point.Add.
func (c *Chunks) Add(dst Point, a float64, q Point) {
	c.eachOf(q, func(part chunk) { kernel.Axpy(part.of(dst), a, part.of(q)) })
}

// Clone is Point.Clone.
func (c *Chunks) Clone(p Point) Point {
	clone := p.Like()
	c.Set(clone, p)
	return clone
}

// Abs sets dst to the absolute values of src.
func (c *Chunks) Abs(dst, src Point) {
	c.eachOf(src, func(part chunk) {
		sizes := part.of(dst)
		for i, v := range part.of(src) {
			sizes[i] = math.Abs(v)
		}
	})
}
