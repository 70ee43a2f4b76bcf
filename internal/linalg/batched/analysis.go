// Package batched factors sparse matrices in which many small blocks have the same
// pattern, and meet the rest only in a border of dense rows.
//
// It orders one block of each pattern, and writes its elimination down as a list of
// products. That list then runs on a batch of blocks at a time, one in each lane of
// the vector kernels. Package factor takes what is left, with the blocks' Schur
// complement added, and so takes the whole of a matrix that has no such blocks.
// The bits of a result do not depend on the number of workers.
package batched

import (
	"context"
	"slices"
	"unsafe"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/parallel"
	"github.com/sgne-go/sgne/internal/linalg/factor"
	"github.com/sgne-go/sgne/internal/linalg/ordering"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

const lanes = kernel.LaneCount

// indices are one row or one entry of the matrix in each block of a batch.
type indices [lanes]int32

// A class is the blocks that have one pattern and one border.
type class struct {
	*program
	batches int
	// rows and sources have, batch after batch, the rows of the matrix that the
	// blocks' vertices are, and the places among its values of their entries.
	rows, sources []indices
	// borderPlaces are among the rows of the rest, and schurPlaces among its values.
	borderPlaces, schurPlaces []int32
}

// An Analysis is an order of elimination and the size of the factors in it.
type Analysis struct {
	classes []*class
	rest    *factor.Analysis
	// restRows are the rows of the matrix that are in no class. restSources has for each value
	// of the rest its place among those of the matrix, or none. Both are nil without classes.
	restRows, restSources []int32
	analysisBytes         int64
}

// Analyze is as factor.Analyze.
func Analyze(ctx context.Context, k *sparse.Matrix, symmetric bool) (*Analysis, error) {
	pattern := &sparse.Matrix{Cols: k.Cols, Start: k.Start, Index: k.Index}
	return parallel.Promptly(ctx, len(k.Index)+k.Cols, func() (*Analysis, error) {
		a, rest := new(Analysis), pattern
		search := blockSearch{ctx: ctx, k: pattern, symmetric: symmetric}
		if a.classes = search.run(); a.classes != nil {
			rest = a.separateRest(&search)
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		a.analysisBytes = int64(search.bytes + ordering.Space(rest))
		var err error
		a.rest, err = factor.Analyze(ctx, rest, symmetric)
		return a, err
	})
}

// separateRest returns the pattern that the elimination of the classes leaves.
func (a *Analysis) separateRest(s *blockSearch) *sparse.Matrix {
	number := s.vertex // it has served
	for i := range int32(len(number)) {
		number[i] = none
		if s.classOf(i) == nil {
			number[i] = int32(len(a.restRows))
			a.restRows = append(a.restRows, i)
		}
	}
	for _, c := range a.classes {
		for _, row := range c.border {
			c.borderPlaces = append(c.borderPlaces, number[row])
		}
	}
	type keptEntry struct{ i, j, source int32 }
	var kept []keptEntry
	for i, row := range a.restRows {
		for e := s.k.Start[row]; e < s.k.Start[row+1]; e++ {
			if j := number[s.k.Index[e]]; j != none {
				kept = append(kept, keptEntry{int32(i), j, int32(e)})
			}
		}
	}
	rest := sparse.FromEntries(len(a.restRows), len(a.restRows), func(add func(i, j int, v float64)) {
		for _, e := range kept {
			add(int(e.i), int(e.j), 1)
		}
		for _, c := range a.classes {
			for _, e := range c.schur {
				add(int(c.borderPlaces[e.row]), int(c.borderPlaces[e.column]), 1)
			}
		}
	})
	place := func(i, j int32) int32 {
		index, _ := rest.Row(int(i))
		offset, _ := slices.BinarySearch(index, j)
		return int32(rest.Start[i] + offset)
	}
	a.restSources = slices.Repeat([]int32{none}, len(rest.Index))
	for _, e := range kept {
		a.restSources[place(e.i, e.j)] = e.source
	}
	for _, c := range a.classes {
		for _, e := range c.schur {
			c.schurPlaces = append(c.schurPlaces, place(c.borderPlaces[e.row], c.borderPlaces[e.column]))
		}
	}
	// The rest is held four times: as a list, while it is sorted, as a matrix, and by its sources.
	const copies, entryBytes = 4, 12
	s.bytes += copies * entryBytes * len(rest.Index)
	return rest
}

// Blocks returns the number of blocks that are eliminated in batches.
func (a *Analysis) Blocks() (count int) {
	for _, c := range a.classes {
		count += lanes * c.batches
	}
	return count
}

// Flops returns the floating-point operations of one Factor.
func (a *Analysis) Flops() float64 {
	flops := a.rest.Flops()
	for _, c := range a.classes {
		flops += 2 * lanes * float64(c.batches) * float64(len(c.updates))
	}
	return flops
}

// Entries returns the number of entries of the factors.
func (a *Analysis) Entries() int64 {
	entries := a.rest.Entries()
	for _, c := range a.classes {
		entries += lanes * int64(c.batches) * int64(c.stored)
	}
	return entries
}

// AnalysisBytes returns about the most memory that Analyze held at once.
func (a *Analysis) AnalysisBytes() int64 { return a.analysisBytes }

// Bytes bounds all that New, Factor and Solve will allocate, with all workers.
func (a *Analysis) Bytes() int64 {
	if a.classes == nil {
		return a.rest.Bytes()
	}
	const (
		word, vector = 8, int(unsafe.Sizeof(kernel.Lanes{}))
		// The allocator rounds a size up by at most one part in so many, or to a page.
		rounding, page = 8, 1 << 13
	)
	bytes := word * (3*len(a.restRows) + len(a.restSources))
	for _, c := range a.classes {
		tasks := (c.batches + c.taskBatches() - 1) / c.taskBatches()
		bytes += c.batches*vector*(c.stored+c.size) + tasks*(word*c.sumCount()+int(unsafe.Sizeof(task{})))
	}
	slots, vertices := a.scratchSize()
	bytes += teamSize(0) * (vector*slots + vertices + int(unsafe.Sizeof(worker{})))
	return a.rest.Bytes() + int64(bytes+2*bytes/rounding+page)
}

// scratchSize returns the most slots and the most vertices of a class.
func (a *Analysis) scratchSize() (slots, vertices int) {
	for _, c := range a.classes {
		slots = max(slots, c.stored+c.sumCount())
		vertices = max(vertices, c.size+len(c.border))
	}
	return slots, vertices
}
