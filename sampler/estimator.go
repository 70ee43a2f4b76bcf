package sampler

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// Mode says how an average over a batch is obtained.
type Mode int

const (
	// Auto draws the batch mean from its exact law where there is one, which
	// is where a func is affine in normal noise. Elsewhere it is Draws.
	Auto Mode = iota
	// Draws draws every sample.
	Draws
	// Mean takes the exact expectation, with no noise.
	Mean
)

// String returns "auto", "draws" or "mean".
func (m Mode) String() string {
	if m < Auto || m > Mean {
		return fmt.Sprintf("Mode(%d)", int(m))
	}
	return [...]string{"auto", "draws", "mean"}[m]
}

var errNoSamples = errors.New("sampler: an average needs at least one sample")

// An Estimator estimates E f(x, ξ) by an average over draws. With one draw
// that is stochastic approximation (SA); with a growing [Batch], or with one
// stream replayed at every x, it is sample average approximation (SAA).
type Estimator struct {
	Noise *Drawer
	// Sample sets dst, which is zero on entry, to f(x, ξ). It is called on the
	// samples in order.
	Sample func(dst, x, xi []float64)
	// Sum, if set, is used in place of Sample. It sets dst, which is zero on
	// entry, to the sum of f over the samples that follow each other in xis.
	Sum func(dst, x, xis []float64)
	// Sweep takes the rows of scenario data in turn instead of at random, so
	// that a multiple of their number weighs them all alike. With several
	// tables it applies to the first.
	Sweep bool
}

// Estimate sets dst to the mean of f(x, ξ) over the first n samples of a
// stream, in memory that does not grow with n. It returns early if the context ends.
func (e Estimator) Estimate(ctx context.Context, dst, x []float64, s Stream, n int64) error {
	switch {
	case e.Noise == nil || e.Sample == nil && e.Sum == nil || len(dst) == 0:
		return errors.New("sampler: an estimator needs Noise, a Sample or Sum func, and a destination")
	case n < 1:
		return errNoSamples
	}
	w := scratchPool.Get().(*scratch)
	defer scratchPool.Put(w)
	dim, width := e.Noise.Dim(), len(dst)
	size := block // a power of two, so that blocks start on pages where they can
	for size > 1 && size*max(dim, width) > 2*block {
		size /= 2
	}
	clear(dst)
	for from := int64(0); from < n; from += int64(size) {
		if from > 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		count := int(min(int64(size), n-from))
		xis := grow(&w.draws, count*dim)
		e.Noise.draw(xis, s, uint64(from), e.Sweep)
		var values []float64
		if e.Sum != nil {
			values = grow(&w.values, width)
			clear(values)
			e.Sum(values[:width:width], x, xis[:len(xis):len(xis)])
		} else {
			values = grow(&w.values, count*width)
			clear(values)
			each(e.Sample, values, x, xis, width, dim)
		}
		kernel.Axpy(dst, 1, fold(values, width))
	}
	for j := range dst {
		dst[j] /= float64(n)
	}
	return nil
}

func each(f func(dst, x, xi []float64), values, x, xis []float64, width, dim int) {
	for at, from := 0, 0; at < len(values); at, from = at+width, from+dim {
		f(values[at:at+width:at+width], x, xis[from:from+dim:from+dim])
	}
}

// A Batch is the number of samples M_k for each iteration k:
//
//	M_k = ⌈Scale · (k + Shift)^Power · Ratio^k⌉,
//
// where a zero Power or Ratio leaves its factor out. The zero Batch is one
// sample, or, in a run, the method's default.
type Batch struct{ Scale, Shift, Power, Ratio float64 }

// maxBatch is where sizes saturate; every count up to it is exact in a float64.
const maxBatch = 1 << 53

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
	// Pow may land a rounding error above a whole number.
	if whole := math.Floor(size); size-whole <= 0x1p-50*size {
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
