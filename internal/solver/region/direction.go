package region

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
)

// A Direction lists the variables that it moves.
type Direction struct {
	Index []int
	Value []float64
}

// DirectionOf returns the direction of a vector.
func DirectionOf(v []float64) (d Direction) {
	for j, entry := range v {
		if entry != 0 {
			d.Index = append(d.Index, j)
			d.Value = append(d.Value, entry)
		}
	}
	return d
}

// Reversed returns the opposite direction.
func (d Direction) Reversed() Direction {
	reversed := Direction{Index: d.Index, Value: make([]float64, len(d.Value))}
	for e, v := range d.Value {
		reversed.Value[e] = -v
	}
	return reversed
}

// AddTo adds a multiple of the direction to a vector.
func (d Direction) AddTo(dst []float64, multiple float64) {
	for e, j := range d.Index {
		dst[j] += multiple * d.Value[e]
	}
}

// Dot returns the product with a vector, and the sum of the sizes of its terms.
func (d Direction) Dot(v []float64) (product, terms float64) {
	for e, j := range d.Index {
		product += d.Value[e] * v[j]
		terms += math.Abs(d.Value[e] * v[j])
	}
	return product, terms
}

// Along sets dst to the point at a distance t in a direction. A variable that reaches a bound has exactly that value.
func (p *Point) Along(dst []float64, d Direction, t float64) {
	copy(dst, p.X)
	for e, j := range d.Index {
		switch slope := d.Value[e]; {
		case t < p.toBound(j, slope):
			dst[j] = box.Clip(p.X[j]+t*slope, p.Lower[j], p.Upper[j])
		case slope > 0:
			dst[j] = p.Upper[j]
		default:
			dst[j] = p.Lower[j]
		}
	}
}

func (p *Point) toBound(j int, slope float64) float64 {
	if slope > 0 {
		return (p.Upper[j] - p.X[j]) / slope
	}
	return (p.Lower[j] - p.X[j]) / slope
}

// Reach returns how far the point can move in a direction, which may be +Inf. It
// violates no constraint more than it does already. A typical distance guides the search on curved sets.
func (p *Point) Reach(d Direction, typical float64) float64 {
	reach := inf
	for e, j := range d.Index {
		reach = min(reach, p.toBound(j, d.Value[e]))
	}
	if reach > 0 && len(p.values) > 0 {
		reach = min(reach, p.toRows(d))
	}
	if reach > 0 && p.Curved() {
		reach = p.toCurves(d, reach, typical)
	}
	return max(0, reach)
}

func (p *Point) toRows(d Direction) float64 {
	slopes, terms := make([]float64, len(p.values)), make([]float64, len(p.values))
	for e, j := range d.Index {
		rows, values := p.ByVariable.Row(j)
		for k, row := range rows {
			slopes[row] += d.Value[e] * values[k]
			terms[row] += math.Abs(d.Value[e] * values[k])
		}
	}
	reach := inf
	for row, slope := range slopes {
		if math.Abs(slope) <= tight*terms[row] {
			continue
		}
		slack := p.High[row] - p.values[row]
		if slope < 0 {
			slack = p.values[row] - p.Low[row]
		}
		if slack <= tight*p.terms[row] {
			return 0
		}
		reach = min(reach, slack/math.Abs(slope))
	}
	return reach
}

const (
	// A curved boundary is sought from nearest to farthest times the typical distance, in strides.
	nearest  = 0x1p-16
	farthest = 0x1p100
	stride   = 16
	// halvings then find it to about six digits.
	halvings = 24
)

// toCurves returns how far the curved constraints let the point move, up to a limit.
func (p *Point) toCurves(d Direction, limit, typical float64) float64 {
	terms := p.rows.Nonlinear
	allowed := make([]float64, len(terms))
	for k, term := range terms {
		allowed[k] = max(0, p.excess(term, p.X))
	}
	y := slices.Clone(p.X)
	inside := func(t float64) bool {
		p.Along(y, d, t)
		for k, term := range terms {
			if p.excess(term, y) > allowed[k] {
				return false
			}
		}
		return p.inCurvedSets(y)
	}
	in, out := 0.0, nearest*min(limit, typical)
	for inside(out) {
		if out == limit || out > farthest*typical {
			return limit
		}
		in = out
		out = min(limit, stride*out)
	}
	if in == 0 {
		return 0
	}
	for range halvings {
		if middle := (in + out) / 2; inside(middle) {
			in = middle
		} else {
			out = middle
		}
	}
	return in
}
