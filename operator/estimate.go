package operator

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/linalg/spectrum"
	"github.com/sgne-go/sgne/internal/solver/curvature"
)

// A Region says where to probe an operator. The zero value probes around the origin.
type Region struct {
	// Center is nil for the origin.
	Center []float64
	// Spread is the standard deviation of each entry around the center. The
	// default is the center's largest entry, and at least 1.
	Spread float64
	// Domain, if set, projects each point before the operator sees it.
	Domain Resolvent
	// Pairs is the number of random pairs of points; the default is 64.
	Pairs int
	Seed  uint64
}

// A NotMonotoneError holds a pair of points with ⟨F(X) − F(Y), X − Y⟩ < 0.
type NotMonotoneError struct {
	X, Y []float64
	// Product is that inner product.
	Product float64
}

func (e *NotMonotoneError) Error() string {
	return fmt.Sprintf("operator: not monotone: ⟨F(x) − F(y), x − y⟩ = %g at a sampled pair", e.Product)
}

// Estimate returns the tightest constants that the probed points allow. They
// can only flatter the operator: the true ℓ is no smaller and the true η no
// larger. Up to 200 dimensions the probes include whole Jacobians, which makes
// the constants of an affine map exact to about six digits. Points at which the
// operator is not finite are passed over. The monotonicity is negative only if
// [CheckMonotone] finds a pair of points that shows it.
func Estimate(f Operator, r Region) (Constants, error) {
	p, err := probe(f, r)
	if err != nil {
		return Constants{}, err
	}
	c := p.found
	if c.Monotonicity < 0 || math.IsInf(c.Cocoercivity, 1) || c.Cocoercivity*c.Lipschitz < noise {
		c.Cocoercivity = 0
	}
	return c, nil
}

// CheckMonotone probes as [Estimate] does, and returns a [*NotMonotoneError]
// with the worst pair of points if monotonicity fails at any, beyond the noise
// in the operator's values. A nil error is evidence, not proof.
func CheckMonotone(f Operator, r Region) error {
	p, err := probe(f, r)
	if err != nil || p.worst == nil {
		return err
	}
	return p.worst
}

const (
	// jacobianLimit is the dimension up to which a whole Jacobian is cheap to take and to factor.
	jacobianLimit = 200
	// noise is the relative error of differences of an operator.
	noise = 1e-6
	// symmetryNoise allows for the noise of both halves of a Jacobian, and of its change of basis.
	symmetryNoise = 10 * noise
	// valueRounding is the relative error of a value of the operator.
	valueRounding = 1e-12

	defaultPairs = 64
	// linearizations is the number of points at which the extreme directions are sought.
	linearizations = 3
	// interiorDraws are averaged, since a single projected draw tends to lie on the boundary.
	interiorDraws = 8
	// powerSteps find an extreme direction roughly, which is all that a bound needs.
	powerSteps = 20

	// differenceStep is the length of a finite difference, as a share of the region's spread.
	differenceStep = 1e-3
	// shortestPair is the share of the spread below which a difference is mostly rounding.
	shortestPair = 1e-7
	// domainStep is so small that a function's prox only enforces its domain.
	domainStep = 1e-12
)

// A prober tightens the constants of an operator, pair by pair.
type prober struct {
	Region
	f          Operator
	drawn      uint64
	pairs      int
	found      Constants
	worst      *NotMonotoneError
	worstRatio float64
}

func probe(f Operator, r Region) (*prober, error) {
	switch {
	case f.Dim < 1 || f.Apply == nil:
		return nil, errors.New("operator: the operator needs a Dim and an Apply func")
	case len(r.Center) > 1 && len(r.Center) != f.Dim || !kernel.Finite(r.Center...):
		return nil, fmt.Errorf("operator: the center must have 1 or %d finite entries", f.Dim)
	case !(r.Spread >= 0) || r.Pairs < 0:
		return nil, errors.New("operator: the spread and the number of pairs cannot be negative")
	}
	if r.Domain == nil {
		r.Domain = Box{}
	}
	if err := Validate(r.Domain, f.Dim); err != nil {
		return nil, fmt.Errorf("operator: domain: %w", err)
	}
	if r.Spread == 0 {
		r.Spread = max(1, floats.Norm(r.Center, math.Inf(1)))
	}
	if r.Pairs == 0 {
		r.Pairs = defaultPairs
	}
	p := &prober{Region: r, f: f, found: Constants{Monotonicity: math.Inf(1), Cocoercivity: math.Inf(1)}}
	for range r.Pairs {
		p.compare(p.draw(), p.draw())
	}
	if p.pairs == 0 {
		return nil, errors.New("operator: found no two distinct points at which the operator is finite")
	}
	p.found.Symmetric = f.Dim <= jacobianLimit
	for range linearizations {
		x := p.interior()
		if f.Dim <= jacobianLimit {
			p.linearize(x)
		} else {
			p.powerIteration(x, 0)
			p.powerIteration(x, p.found.Lipschitz)
		}
	}
	switch {
	case p.worst != nil:
		p.found.Monotonicity = p.worstRatio
	case p.found.Monotonicity <= noise*p.found.Lipschitz:
		p.found.Monotonicity = 0
	}
	return p, nil
}

func (p *prober) project(x []float64) []float64 {
	y := make([]float64, len(x))
	p.Domain.Resolve(y, x, domainStep)
	return y
}

func (p *prober) normal() []float64 {
	x := make([]float64, p.f.Dim)
	p.drawn++
	kernel.Stream{Key: p.Seed, ID: p.drawn}.Normal(x, 0)
	return x
}

func (p *prober) draw() []float64 {
	x := p.normal()
	for j := range x {
		x[j] = box.At(p.Center, j, 0) + p.Spread*x[j]
	}
	return p.project(x)
}

// interior returns a random point that is off the domain's boundary, as a rule.
func (p *prober) interior() []float64 {
	x := make([]float64, p.f.Dim)
	for range interiorDraws {
		floats.AddScaled(x, 1.0/interiorDraws, p.draw())
	}
	return x
}

// along returns the point a short way from x in a direction.
func (p *prober) along(x, direction []float64) []float64 {
	length := differenceStep * p.Spread / floats.Norm(direction, math.Inf(1))
	return p.project(floats.AddScaledTo(make([]float64, len(x)), x, length, direction))
}

// compare tightens the constants by one pair, and returns x − y and
// F(x) − F(y), or nil if the pair says nothing.
func (p *prober) compare(x, y []float64) (step, change []float64) {
	if !kernel.Finite(x...) || !kernel.Finite(y...) {
		return nil, nil
	}
	change, other := make([]float64, len(x)), make([]float64, len(x))
	p.f.Apply(change, x)
	p.f.Apply(other, y)
	rounding := valueRounding * floats.Norm(change, 2)
	floats.Sub(change, other)
	step = floats.SubTo(other, x, y)
	length := floats.Norm(step, 2)
	size := floats.Norm(change, 2)
	product := floats.Dot(step, change)
	if length <= shortestPair*p.Spread || !kernel.Finite(change...) {
		return nil, nil
	}
	p.pairs++
	ratio := product / (length * length)
	p.found.Monotonicity = min(p.found.Monotonicity, ratio)
	p.found.Lipschitz = max(p.found.Lipschitz, size/length)
	if size > rounding/noise {
		p.found.Cocoercivity = min(p.found.Cocoercivity, product/(size*size))
	}
	if product < -(noise*size+rounding)*length && ratio < p.worstRatio && p.confirms(x, y) {
		p.worst = &NotMonotoneError{X: slices.Clone(x), Y: slices.Clone(y), Product: product}
		p.worstRatio = ratio
	}
	return step, change
}

// confirms reports whether a pair is not monotone beyond the noise that the operator has there.
func (p *prober) confirms(x, y []float64) bool {
	_, negative := curvature.Witness(func(dst, at []float64) error {
		p.f.Apply(dst, at)
		return nil
	}, x, y)
	return negative
}

// linearize probes the extreme directions of the Jacobian at x, which random
// pairs all but never find.
func (p *prober) linearize(x []float64) {
	n := len(x)
	steps, changes := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for j := range n {
		unit := make([]float64, n)
		unit[j] = 1
		ahead := p.along(x, unit)
		unit[j] = -1
		if step, change := p.compare(ahead, p.along(x, unit)); step != nil {
			steps.SetRow(j, step)
			changes.SetRow(j, change)
		}
	}
	// The domain may be flat; work in an orthonormal basis of the steps taken.
	var svd mat.SVD
	if !svd.Factorize(steps, mat.SVDThin) || svd.Rank(noise) == 0 {
		return
	}
	rank := svd.Rank(noise)
	var whole, v, jacobian mat.Dense
	svd.SolveTo(&whole, changes, rank)
	svd.VTo(&v)
	basis := v.Slice(0, n, 0, rank)
	jacobian.Product(basis.T(), whole.T(), basis)

	var skew, sum mat.Dense
	skew.Sub(&jacobian, jacobian.T())
	sum.Add(&jacobian, jacobian.T())
	c := spectrum.Of(context.Background(), sparse.From(&jacobian), noise)
	p.found.Symmetric = p.found.Symmetric && mat.Max(&skew) <= symmetryNoise*c.Lipschitz
	p.found.Lipschitz = max(p.found.Lipschitz, c.Lipschitz)
	if c.Lipschitz > 0 {
		p.found.Cocoercivity = min(p.found.Cocoercivity, c.Cocoercivity)
	}
	var eigen mat.EigenSym
	if eigen.Factorize(mat.NewSymDense(rank, sum.RawMatrix().Data), true) {
		var vectors mat.Dense
		var weakest mat.VecDense
		eigen.VectorsTo(&vectors)
		weakest.MulVec(basis, vectors.ColView(0))
		p.compare(p.along(x, weakest.RawVector().Data), x)
	}
}

// powerIteration runs on the Jacobian minus shift: with no shift it finds the
// steepest direction, and with ℓ the least monotone.
func (p *prober) powerIteration(x []float64, shift float64) {
	direction := p.normal()
	for range powerSteps {
		step, change := p.compare(p.along(x, direction), x)
		if step == nil {
			return
		}
		floats.AddScaledTo(direction, change, -shift, step)
	}
}
