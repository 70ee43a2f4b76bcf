package solver

import (
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/solver/kkt"
	"github.com/sgne-go/sgne/internal/solver/mcp"
)

// A Sensitivity says how a solution moves when F does, with its active constraints held.
type Sensitivity struct {
	*form
	tangent *mcp.Tangent
	at      kkt.Point
	// opaque is nil unless some term is known only by its prox.
	opaque *opaqueTerms
	// plain has, for each row, the problem's row that is its upper side. It is made on first use.
	plain []int32
	// perturbation is the last that was followed.
	perturbation *mcp.Perturbation

	shift, step, change kkt.Point
	// The variances of the point, of its value, and of F.
	ofPoint, ofValue kkt.Point
	ofShift          []float64
}

// Linearize prepares the sensitivity of a solution.
func (s *Solution) Linearize(ctx context.Context) (*Sensitivity, error) {
	f := s.form
	v := &Sensitivity{form: f, at: f.standard.NewPoint()}
	v.at.Set(kkt.Point{X: s.X, Y: s.y})
	if err := f.prepare(ctx); err != nil {
		return nil, err
	}
	if len(s.y) < len(v.at.Y) {
		if err := f.inferSets(v.at); err != nil {
			return nil, err
		}
	}
	if f.problem.opaque() {
		if err := v.addOpaque(); err != nil {
			return nil, err
		}
	}
	if f.model != nil {
		f.model.precise = true
		defer func() { f.model.precise = false }()
	}
	var err error
	if v.tangent, err = f.standard.Tangent(ctx, v.at); err != nil {
		return nil, err
	}
	for _, p := range []*kkt.Point{&v.shift, &v.step, &v.change, &v.ofPoint, &v.ofValue} {
		*p = v.at.Like()
	}
	v.ofShift = make([]float64, len(s.X))
	return v, nil
}

// Add takes in one factor of the covariance of F's error.
func (v *Sensitivity) Add(factor []float64) error {
	copy(v.shift.X, factor)
	if err := v.tangent.Respond(v.step, v.change, v.shift); err != nil {
		return err
	}
	addSquares(v.ofShift, factor)
	for part := range 2 {
		addSquares(v.ofPoint.Parts()[part], v.step.Parts()[part])
		addSquares(v.ofValue.Parts()[part], v.change.Parts()[part])
	}
	return nil
}

// Step sets x and multipliers to the last move of the solution that was found.
func (v *Sensitivity) Step(x, multipliers []float64) {
	copy(x, v.step.X)
	if v.rows.places == nil {
		copy(multipliers, v.step.Y)
		return
	}
	// Of two rows that are one, the move belongs to the one that binds.
	for i, at := range v.rows.places {
		multipliers[i] = v.step.Y[at.row]
	}
	v.eachTwin(func(plain, negated int, row int32) {
		multipliers[negated] = 0
		if v.at.Y[row] < 0 {
			multipliers[negated] = -multipliers[plain]
			multipliers[plain] = 0
		}
	})
}

// eachTwin calls f on the pairs of the problem's rows that are the two sides of one row.
func (v *Sensitivity) eachTwin(f func(plain, negated int, row int32)) {
	if v.plain == nil {
		v.plain = make([]int32, v.rows.own)
		for i, at := range v.rows.places {
			if !at.negated {
				v.plain[at.row] = int32(i)
			}
		}
	}
	for i, at := range v.rows.places {
		if at.negated {
			f(int(v.plain[at.row]), i, at.row)
		}
	}
}

func addSquares(sums, v []float64) {
	for i, entry := range v {
		sums[i] += entry * entry
	}
}

// deviations returns a multiple of the roots of some variances.
func deviations(variances kkt.Point, multiple float64) kkt.Point {
	roots := variances.Clone()
	for _, part := range roots.Parts() {
		for i, variance := range part {
			part[i] = multiple * math.Sqrt(variance)
		}
	}
	return roots
}

// Errors returns the standard errors of x and of the multipliers.
func (v *Sensitivity) Errors() (x, multipliers []float64) {
	errors := deviations(v.ofPoint, 1)
	// Of two rows that are one, the error belongs to the one that binds.
	for r, y := range v.at.Y {
		if y < 0 {
			errors.Y[r] = -errors.Y[r]
		}
	}
	multipliers = make([]float64, v.problem.NumMultipliers())
	v.rows.split(multipliers, errors.Y)
	for r, e := range multipliers {
		multipliers[r] = math.Abs(e)
	}
	return errors.X, multipliers
}

// Edges returns the variables, and the problem's rows, whose constraints would start or stop
// binding within a number of standard errors. A local set counts as its first variable.
func (v *Sensitivity) Edges(errors float64) (variables, rows []int) {
	variables, near := v.tangent.Edges(deviations(v.ofPoint, errors), deviations(v.ofValue, errors))
	// Mark each row on the side that is near, so that split finds which of the problem's it is.
	sides := make([]float64, len(v.at.Y))
	for _, r := range near {
		switch {
		case r >= v.rows.own:
			variables = append(variables, v.firstVariable(r))
		case v.rows.matrix != nil && 2*v.rows.matrix.Dot(r, v.at.X) < v.rows.low[r]+v.rows.high[r]:
			sides[r] = -1
		default:
			sides[r] = 1
		}
	}
	marks := make([]float64, v.problem.NumMultipliers())
	v.rows.split(marks, sides)
	variables = append(variables, v.opaqueEdges(errors)...)
	slices.Sort(variables)
	return slices.Compact(variables), Support(marks)
}

// firstVariable returns the first variable that a local row reads.
func (v *Sensitivity) firstVariable(row int) int {
	if v.rows.matrix == nil {
		return v.problem.Local.Spans[row-v.rows.own].Lo
	}
	if index, _ := v.rows.matrix.Row(row); len(index) > 0 {
		return int(index[0])
	}
	ball := slices.IndexFunc(v.rows.curves, func(c *curve) bool { return c.Row == row })
	return int(v.rows.curves[ball].Variables[0])
}

// leastSlide is the move, relative to the scale, that is more than the error of the factors.
const leastSlide = 1e-5

// Slide finds a random direction in which the solution is not determined, which Step then gives.
// Its size is about that of the solution, or 0 if there is none. Slide reports whether x and the
// multipliers of the shared rows are locally unique.
func (v *Sensitivity) Slide() (uniqueX, uniqueMultipliers bool, err error) {
	if err := v.tangent.Slide(v.step); err != nil {
		return false, false, err
	}
	scale := v.standard.Scale.Point
	shared := v.rows.own
	if owned := slices.IndexFunc(v.rows.owner, func(owner int32) bool { return owner >= 0 }); owned >= 0 {
		shared = owned
	}
	uniqueX = kkt.Point{X: v.step.X}.Norm(scale) < leastSlide
	uniqueMultipliers = kkt.Point{Y: v.step.Y[:shared]}.Norm(scale) < leastSlide
	if uniqueX {
		clear(v.step.X)
	}
	// Entries of x stay, however small: without them the direction would leave the solutions.
	dropSmall(kkt.Point{Y: v.step.Y}, kkt.Point{Y: scale.Y}, leastSlide)
	return uniqueX, uniqueMultipliers, nil
}
