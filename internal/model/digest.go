package model

import (
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/linalg/sparse"
)

// A Digest tells data apart; it is no defence against forgery. Checkpoints store
// it, so neither it nor what goes into it may change.
type Digest uint64

// Add takes in a word.
func (d *Digest) Add(word uint64) {
	h := (uint64(*d) ^ word + 1) * 0x9e3779b97f4a7c15
	*d = Digest(h ^ h>>29)
}

// AddRounded takes in numbers without their last bits, in which processors that
// fuse operations differ.
func (d *Digest) AddRounded(v ...float64) {
	d.Add(uint64(len(v)))
	for _, x := range v {
		d.Add(uint64(math.Float32bits(float32(x))))
	}
}

// AddMatrix takes in the entries of a matrix.
func (d *Digest) AddMatrix(m *sparse.Matrix) {
	m.Each(func(i, j int, _ float64) { d.Add(uint64(i)<<32 | uint64(j)) })
	d.AddRounded(m.Value...)
}

func (d Digest) String() string { return fmt.Sprintf("digest %08x", uint64(d)>>32) }

// forDigest returns the local terms and the shared rows as the user wrote them.
func (g *Game) forDigest() (*Local, *Shared) {
	if g.written != nil {
		return &g.written.local, &g.written.shared
	}
	return &g.Local, &g.Shared
}

// Shape returns the digest of what every process of a run knows.
func (g *Game) Shape() (d Digest) {
	for _, start := range g.Starts {
		d.Add(uint64(start))
	}
	for _, group := range g.Group {
		d.Add(uint64(group))
	}
	_, shared := g.forDigest()
	d.Add(uint64(shared.Inequalities))
	d.AddRounded(shared.B...)
	return d
}

// Data returns the digest of all else in the game but its funcs.
func (g *Game) Data() Digest {
	d := g.Noise
	local, shared := g.forDigest()
	vectors := [][]float64{local.Box.Lower, local.Box.Upper, local.Box.L1}
	d.AddMatrix(shared.ByVariable)
	for _, span := range local.Spans {
		d.AddRounded(float64(span.Lo), span.Min, span.Max)
		if span.Term != nil && span.Term.Polyhedron != nil {
			p := span.Term.Polyhedron
			d.AddMatrix(p.Matrix)
			vectors = append(vectors, p.Lower, p.Upper)
		}
	}
	if k := g.Market; k != nil {
		vectors = append(vectors, k.Diagonal, k.Offset, k.Weight)
	} else if g.Affine != nil {
		d.AddMatrix(g.Affine.Matrix)
		vectors = append(vectors, g.Affine.Offset)
	}
	if len(g.Rows.B) > 0 {
		d.AddMatrix(g.Rows.Matrix)
		vectors = append(vectors, g.Rows.B)
		for r, owner := range g.Rows.Owner {
			kind := uint64(owner+1) << 1
			if g.Rows.Equality[r] {
				kind++
			}
			d.Add(kind)
		}
	}
	if g.Selection != nil {
		vectors = append(vectors, g.Selection.Quadratic, g.Selection.Linear)
	}
	for _, v := range vectors {
		d.AddRounded(v...)
	}
	return d
}
