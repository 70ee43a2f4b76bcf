package solver

import (
	"slices"

	"github.com/sgne-go/sgne/internal/solver/kkt"
	"github.com/sgne-go/sgne/internal/solver/mcp"
)

// A Perturbation is the derivative of a problem by a parameter, at a fixed solution:
// those of what [Problem.Lagrangian] sets, and those of the box.
type Perturbation struct {
	Gradient, Slacks []float64
	Lower, Upper     []float64
}

// A Switch is a constraint that starts or stops binding. Its row is one of the problem's.
type Switch = mcp.Switch

// Follow finds the derivative of the solution, which Step then gives, and reports whether it exists.
func (v *Sensitivity) Follow(p *Perturbation) (exists bool, err error) {
	v.perturbation = &mcp.Perturbation{Gradient: p.Gradient, Lower: v.at.Like(), Upper: v.at.Like()}
	lower, upper := v.perturbation.Lower, v.perturbation.Upper
	copy(lower.X, p.Lower)
	copy(upper.X, p.Upper)
	for i, rate := range p.Slacks {
		at := v.placeOf(i)
		// A negated row comes after its twin, and replaces the lower side that an equality would have.
		if at.negated {
			lower.Y[at.row] = -rate
		} else {
			lower.Y[at.row], upper.Y[at.row] = rate, rate
		}
	}
	exists, err = v.tangent.Follow(v.step, v.change, v.perturbation)
	dropSmall(v.step, v.standard.Scale.Point, followRounding*v.Speed())
	return exists, err
}

// NearestSwitch returns the first change of the active set along the derivative that Follow
// found, and whether there is one within a reach of the parameter, which is negative for a fall.
func (v *Sensitivity) NearestSwitch(reach float64) (Switch, bool) {
	s, found := v.tangent.NearestSwitch(v.step, v.change, v.perturbation, reach)
	switch {
	case !found || !s.IsRow:
	case s.Index >= v.rows.own:
		s.IsRow, s.Index = false, v.firstVariable(s.Index)
	case v.rows.places != nil:
		// Either side serves to name the constraint if the row has only one.
		row := int32(s.Index)
		s.Index = slices.Index(v.rows.places, place{row: row, negated: !s.Upper})
		if s.Index < 0 {
			s.Index = slices.Index(v.rows.places, place{row: row})
		}
	}
	return s, found
}

// Terms sets each entry of a perturbation to the size of the terms from which it is computed.
func (v *Sensitivity) Terms(dst *Perturbation) {
	scale := &v.standard.Scale
	copy(dst.Gradient, scale.Value.X)
	copy(dst.Lower, scale.Point.X)
	copy(dst.Upper, scale.Point.X)
	for i := range dst.Slacks {
		dst.Slacks[i] = scale.Value.Y[v.placeOf(i).row]
	}
}

func (v *Sensitivity) placeOf(row int) place {
	if v.rows.places == nil {
		return place{row: int32(row)}
	}
	return v.rows.places[row]
}

// Speed returns the size of the last move, relative to that of the solution.
func (v *Sensitivity) Speed() float64 { return v.step.Norm(v.standard.Scale.Point) }

// followRounding is the share of a derivative's largest entry, relative to the scale, below which an entry is rounding.
const followRounding = 1e-14

func dropSmall(step, scale kkt.Point, least float64) {
	for part, entries := range step.Parts() {
		for i, size := range scale.Parts()[part] {
			if max(entries[i], -entries[i]) < least*size {
				entries[i] = 0
			}
		}
	}
}
