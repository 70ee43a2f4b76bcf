package solver

import (
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

// steepDepths are the distances from the boundary at which a derivative is taken, in turn, if
// it is infinite there. That of x^1.5's gradient is, at x = 0, where the solution may well lie.
var steepDepths = []float64{1e-12, 1e-6}

// nearby returns an exact derivative at the point last evaluated, or else just inside the domain.
func (m *nonlinear) nearby(derivative func(x []float64) (*model.Jacobian, error)) (*model.Jacobian, error) {
	x := m.argument[:len(m.x)]
	j, err := derivative(x)
	for _, depth := range steepDepths {
		if undefined(err) {
			j, err = derivative(m.domain.Inside(x, depth))
		}
	}
	return j, err
}

// addJointHessian adds the Jacobian of Bᵀy, if the problem has the exact one.
func (m *nonlinear) addJointHessian(matrices *kkt.Matrices, y []float64) error {
	rows := m.problem.rows()
	if rows.Joint == nil {
		return nil
	}
	multipliers := make([]float64, len(rows.B))
	for _, c := range m.rows.curves[:len(rows.Nonlinear)] {
		multipliers[c.source] = y[c.Row]
	}
	hessian, err := m.nearby(func(x []float64) (*model.Jacobian, error) { return rows.Joint.Hessian(x, multipliers) })
	if err == nil {
		addJacobian(matrices, hessian)
	}
	return err
}

// addJacobian adds to M. The new aggregates follow those that it has.
func addJacobian(m *kkt.Matrices, j *model.Jacobian) {
	m.Direct = sum(m.Direct, j.Direct)
	switch {
	case j.Sums == nil:
	case m.Sums == nil:
		m.Response, m.Sums = j.Response, j.Sums
	default:
		sums := sparse.New(j.Sums.Cols, m.Sums.Rows()+j.Sums.Rows(), len(m.Sums.Value)+len(j.Sums.Value))
		sums.Append(m.Sums)
		sums.Append(j.Sums)
		m.Response, m.Sums = sparse.SideBySide(m.Response, j.Response), sums
	}
}
