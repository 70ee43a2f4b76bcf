package report

import (
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/model"
)

// violationRounding is the share of a row's terms by which rounding and a solve's tolerance may miss it.
const violationRounding = 1e-8

// violations returns by how much the point misses each row, in the layout of the report.
// That is NaN for a row that is not defined there.
func (r *Report) violations() []float64 {
	m := r.game
	x, _, _ := r.Parts(r.Image)
	all := make([]float64, r.Len())
	_, excess, _ := r.Parts(all)
	terms := make([]float64, len(excess))
	add := func(row int, term float64) {
		excess[row] += term
		terms[row] += math.Abs(term)
	}
	for row, b := range m.Shared.B {
		add(row, -b)
	}
	for j, v := range x {
		rows, coefficients := m.Shared.ByVariable.Row(j)
		for e, row := range rows {
			add(int(row), coefficients[e]*v)
		}
	}
	shared := len(m.Shared.B)
	for row, b := range m.Rows.B {
		add(shared+row, -b)
		variables, coefficients := m.Rows.Matrix.Row(row)
		for e, j := range variables {
			add(shared+row, coefficients[e]*x[j])
		}
	}
	for k, value := range nonlinearTerms(&m.Rows, x) {
		add(shared+m.Rows.Nonlinear[k].Row, value)
	}
	for row := range excess {
		if r.isEqualityRow(row) {
			excess[row] = math.Abs(excess[row])
		}
		if excess[row] <= violationRounding*terms[row] {
			excess[row] = 0
		}
	}
	for _, sides := range r.twoSided {
		all[sides[0]] = max(all[sides[0]], all[sides[1]])
	}
	return all
}

// nonlinearTerms returns the value of each, or NaN where it has none.
func nonlinearTerms(rows *model.Rows, x []float64) []float64 {
	values := make([]float64, len(rows.Nonlinear))
	if rows.Joint != nil {
		if joint, err := rows.Joint.Evaluate(x); err == nil {
			for k, term := range rows.Nonlinear {
				values[k] = joint.Values[term.Row]
			}
			return values
		}
	}
	for k, term := range rows.Nonlinear {
		read := make([]float64, len(term.Variables))
		for e, j := range term.Variables {
			read[e] = x[j]
		}
		value, err := term.Value(read)
		if err != nil {
			value = math.NaN()
		}
		values[k] = value
	}
	return values
}

// holds says whether the point meets some constraints, and reports whether it surely does.
func (t *table) holds(entries []Entry) (text string, met bool) {
	var rows, violated int
	var worst float64
	known := true
	for _, e := range entries {
		rows += e.Len()
		for _, excess := range t.violations[e.Lo:e.Hi] {
			switch {
			case excess == 0:
			// A constraint that is stated as bounds holds for hidden sums, which here are not the true ones.
			case math.IsNaN(excess) || e.BoundAt > 0:
				known = false
			default:
				violated++
				worst = max(worst, excess)
			}
		}
	}
	switch {
	case violated > 0 && rows == 1:
		return fmt.Sprintf("violated by %.3g", worst), false
	case violated > 0:
		return fmt.Sprintf("%d of %d violated, by up to %.3g", violated, rows, worst), false
	case !known:
		return "not known", false
	}
	return "yes", true
}
