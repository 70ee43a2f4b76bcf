package operator

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
)

var (
	zero = []float64{0}
	one  = []float64{1}
)

// A Box is the set Lower ≤ x ≤ Upper. A bound may be infinite, and a nil
// slice is no bound.
type Box struct{ Lower, Upper []float64 }

// Resolve projects x.
func (b Box) Resolve(dst, x []float64, _ float64) { L1{Box: b}.Resolve(dst, x, 1) }

func (b Box) validate(dim int) error { return L1{Box: b}.validate(dim) }

// Orthant is the set x ≥ 0.
type Orthant struct{}

// Resolve projects x.
func (Orthant) Resolve(dst, x []float64, _ float64) { Box{Lower: zero}.Resolve(dst, x, 1) }

// A BoundedTotal is the part of a box in which Min ≤ Σx ≤ Max.
type BoundedTotal struct {
	Box Box
	// Min and Max are no bound if nil.
	Min, Max *float64
}

// Resolve projects x.
func (t BoundedTotal) Resolve(dst, x []float64, _ float64) {
	b := L1{Box: t.Box}.box()
	least, most := box.Range(t.Min, t.Max)
	b.ProxTotal(dst, x, one, least, most)
}

func (t BoundedTotal) validate(dim int) error {
	if err := t.Box.validate(dim); err != nil {
		return err
	}
	b := L1{Box: t.Box}.box()
	least, most := box.Range(t.Min, t.Max)
	if fault := b.CheckTotal(dim, least, most); fault != nil {
		return fault
	}
	return nil
}

// A Simplex is the set x ≥ 0, Σx = Total.
type Simplex struct {
	// Total is 1 if left at zero.
	Total float64
}

// Resolve projects x.
func (s Simplex) Resolve(dst, x []float64, _ float64) {
	b, total := box.Box{Lower: zero}, cmp.Or(s.Total, 1)
	b.ProxTotal(dst, x, one, total, total)
}

func (s Simplex) validate(int) error {
	if !(s.Total >= 0) || math.IsInf(s.Total, 1) {
		return fmt.Errorf("total: is %v, want a finite number above 0", s.Total)
	}
	return nil
}

// A Ball is the set ‖x − Center‖₂ ≤ Radius. A nil Center is the origin.
type Ball struct {
	Center []float64
	Radius float64
}

// Resolve projects x.
func (b Ball) Resolve(dst, x []float64, _ float64) {
	var distance float64
	for j, v := range x {
		distance = math.Hypot(distance, v-box.At(b.Center, j, 0))
	}
	if distance <= b.Radius {
		copy(dst, x)
		return
	}
	for j, v := range x {
		c := box.At(b.Center, j, 0)
		dst[j] = c + (v-c)*(b.Radius/distance)
	}
}

func (b Ball) validate(dim int) error {
	switch {
	case len(b.Center) > 1 && len(b.Center) != dim:
		return fmt.Errorf("center: has %d entries, want 1 or %d", len(b.Center), dim)
	case !kernel.Finite(b.Center...):
		return errors.New("center: is not finite")
	case !(b.Radius >= 0) || math.IsInf(b.Radius, 1):
		return fmt.Errorf("radius: is %v, want a finite number of at least 0", b.Radius)
	}
	return nil
}

// A HalfSpace is the set ⟨Normal, x⟩ ≤ Offset. Normal has an entry for each of x.
type HalfSpace struct {
	Normal []float64
	Offset float64
}

// Resolve projects x.
func (h HalfSpace) Resolve(dst, x []float64, _ float64) {
	excess := kernel.Dot(h.Normal, x) - h.Offset
	copy(dst, x)
	if excess > 0 {
		kernel.Axpy(dst, -excess/kernel.Dot(h.Normal, h.Normal), h.Normal)
	}
}

func (h HalfSpace) validate(dim int) error {
	switch {
	case len(h.Normal) != dim:
		return fmt.Errorf("normal: has %d entries, want %d", len(h.Normal), dim)
	case !kernel.Finite(h.Normal...) || kernel.Dot(h.Normal, h.Normal) == 0:
		return errors.New("normal: is zero or not finite")
	case !kernel.Finite(h.Offset):
		return fmt.Errorf("offset: is %v", h.Offset)
	}
	return nil
}
