package sampler

import (
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A Batch is the number of samples M_k for each iteration k:
//
//	M_k = ⌈Scale · (k + Shift)^Power · Ratio^k⌉,
//
// where a zero Power or Ratio leaves its factor out. The zero Batch is one
// sample, or, in a run, the method's default.
type Batch struct{ Scale, Shift, Power, Ratio float64 }

const (
	// maxBatch is where sizes saturate. Every count up to it is exact in a float64.
	maxBatch = 1 << 53
	// powError bounds the relative rounding error of a size. Without it, a whole
	// number that math.Pow overshoots would be rounded up to the next.
	powError = 0x1p-50
)

// FixedBatch returns M_k = size.
func FixedBatch(size int64) Batch { return Batch{Scale: float64(size), Ratio: 1} }

// PolynomialBatch returns M_k = ⌈c(k + k0)^(1+a)⌉. With a > 0 the errors are
// summable, which lets a method keep constant steps.
func PolynomialBatch(c, k0, a float64) Batch { return Batch{Scale: c, Shift: k0, Power: 1 + a} }

// GeometricBatch returns M_k = ⌈first·ratio^k⌉.
func GeometricBatch(first, ratio float64) Batch { return Batch{Scale: first, Ratio: ratio} }

// Size returns M_k, between 1 and 2⁵³.
func (b Batch) Size(k int) int64 {
	size := b.Scale
	if b.Power != 0 {
		size *= math.Pow(float64(k)+b.Shift, b.Power)
	}
	if b.Ratio > 1 {
		size *= math.Pow(b.Ratio, float64(k))
	}
	if !(size > 1) {
		return 1
	}
	if whole := math.Floor(size); size-whole <= powError*size {
		size = whole
	}
	return int64(math.Ceil(min(size, maxBatch)))
}

// Validate returns an error unless the sizes are positive and do not shrink.
func (b Batch) Validate() error {
	switch {
	case b == Batch{}:
		return nil
	case !kernel.Finite(b.Scale, b.Shift, b.Power, b.Ratio) || b.Scale <= 0:
		return fmt.Errorf("the size or scale is %v, want finite numbers and a scale above 0", b.Scale)
	case b.Power < 0 || b.Power > 0 && b.Shift <= 0:
		return fmt.Errorf("the shift is %v and the power %v, want both above 0", b.Shift, b.Power)
	case b.Ratio != 0 && b.Ratio < 1:
		return fmt.Errorf("the ratio is %v, want at least 1", b.Ratio)
	}
	return nil
}
