package kkt

import "math"

// A limit is a row that is a multiple c of an aggregate's row of Sums, as a capacity on
// a total is. It would be a second dense row, so a symmetric system eliminates it beforehand.
// With the aggregate's weight W, the one unknown that is left is t = W·(Sums·dx) + c·dy, and
//
//	Sums·dx − t·E/p = r·c/p,   dy = (c·t − W·r)/p,   where p = E·W + c².
//
// Its pivot is free of cancellation, whether the row binds or not.
type limit struct {
	row, aggregate int
	multiple       float64
	// inverse is 1/p in the latest factorisation, and 0 if the row is out.
	inverse float64
}

// proportional is the relative difference between two rows that is only rounding.
const proportional = 0x1p-50

// findLimits returns, by increasing row, at most one limit for each aggregate of positive weight.
func (m *Matrices) findLimits(weights []float64) (limits []limit) {
	type outline struct{ entries, first, last int32 }
	outlineOf := func(index []int32) outline { return outline{int32(len(index)), index[0], index[len(index)-1]} }
	unlimited := map[outline]int{}
	shortest := math.MaxInt
	for g, weight := range weights {
		if index, _ := m.Sums.Row(g); weight > 0 && len(index) > 1 {
			unlimited[outlineOf(index)] = g
			shortest = min(shortest, len(index))
		}
	}
	for r := 0; r < m.A.Rows() && len(unlimited) > 0; r++ {
		index, _ := m.A.Row(r)
		if len(index) < shortest {
			continue
		}
		if g, found := unlimited[outlineOf(index)]; found {
			if c := m.multipleOfSum(r, g); c != 0 {
				limits = append(limits, limit{row: r, aggregate: g, multiple: c})
				delete(unlimited, outlineOf(index))
			}
		}
	}
	return limits
}

// multipleOfSum returns the multiple that a row is of an aggregate with as many entries, or 0.
func (m *Matrices) multipleOfSum(r, g int) float64 {
	index, values := m.A.Row(r)
	members, terms := m.Sums.Row(g)
	c := values[0] / terms[0]
	for e, j := range index {
		if members[e] != j || !(math.Abs(values[e]-c*terms[e]) <= proportional*math.Abs(values[e])) {
			return 0
		}
	}
	return c
}

// eliminateLimits takes the limits out of the diagonal and its floors, and joins them to their aggregates' entries.
func (s *sparseSystem) eliminateLimits(ofRows []float64) {
	rows, aggregates := s.pointIn(s.diagonal).Y, s.aggregatesIn(s.diagonal)
	rowFloors, floors := s.pointIn(s.packed).Y, s.aggregatesIn(s.packed)
	for i := range s.limits {
		l := &s.limits[i]
		e := ofRows[l.row]
		l.inverse = 1 / (e*s.weights[l.aggregate] + l.multiple*l.multiple)
		rows[l.row] = -inf
		if l.inverse > 0 {
			aggregates[l.aggregate] = -e * l.inverse
			floors[l.aggregate] = rowFloors[l.row] * l.inverse
		}
	}
}

// limitsIn moves the limits' right-hand sides to their aggregates.
func (s *sparseSystem) limitsIn(r Point) {
	aggregates := s.aggregatesIn(s.packed)
	for _, l := range s.limits {
		if l.inverse > 0 {
			aggregates[l.aggregate] = r.Y[l.row] * l.multiple * l.inverse
		}
	}
}

// limitsOut completes the packed solution for the right-hand side r.
func (s *sparseSystem) limitsOut(r Point) {
	rows, aggregates := s.pointIn(s.packed).Y, s.aggregatesIn(s.packed)
	for _, l := range s.limits {
		if l.inverse > 0 {
			rows[l.row] = (l.multiple*aggregates[l.aggregate] - s.weights[l.aggregate]*r.Y[l.row]) * l.inverse
		}
	}
}
