package solver

import (
	"cmp"
	"errors"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/solver/firstorder"
	"github.com/sgne-go/sgne/internal/solver/jacobian"
	"github.com/sgne-go/sgne/internal/solver/kkt"
)

const (
	// firstOrderSteps bounds the steps where there is no other method.
	firstOrderSteps = 200_000
	// lastResortSteps bounds them after Newton's method has failed.
	lastResortSteps = 2000

	// Newton's method is not put off up to manyVariables. With sets such as simplices,
	// whose Jacobian is dense and whose projection is cheap, the limit is manyInSets.
	manyVariables = 500
	manyInSets    = 32
	// newtonSteps is the first-order steps that cost as much as Newton's method on a sparse Jacobian,
	// and stepsPerCall is how many more each call for a Jacobian is worth.
	newtonSteps  = 200
	stepsPerCall = 5
)

// newFirstOrder starts the first-order method. It takes the local sets by their prox, except for polyhedra.
func (r *run) newFirstOrder(start kkt.Point) (*firstorder.Method, error) {
	r.logf("method: extragradient with Anderson's acceleration")
	r.logf("%9s  %-14s %13s", "iteration", "step", "residual")
	r.logged = ""
	f, err := r.form.withMatrices(r.ctx)
	if err != nil {
		return nil, err
	}
	p, rows := r.problem, f.rows
	n, m := p.Dim(), rows.dualized
	operator := func(dst, w []float64) error {
		x := w[:n:n]
		if err := cmp.Or(r.ctx.Err(), p.Evaluate(dst[:n], x)); err != nil {
			return err
		}
		for row, y := range w[n:] {
			f.linear.B.AddRow(dst, y, row)
			dst[n+row] = rows.matrix.Dot(row, x)
		}
		curves := rows.curves[:len(p.rows().Nonlinear)]
		if err := p.evaluateCurves(curves, x, x); err != nil {
			return err
		}
		for _, c := range curves {
			dst[n+c.Row] += c.value
			p.addRow(dst, w[n+c.Row], rows.owner[c.Row], c.Variables, c.acting)
		}
		kernel.Affine(dst[n:], -1, 0)
		return nil
	}
	w := slices.Concat(start.X, start.Y[:m])
	if err := operator(make([]float64, len(w)), w); err != nil {
		return nil, err
	}
	return firstorder.New(&firstorder.Problem{
		Local:    r.form.proximable,
		Low:      rows.low[:m],
		High:     rows.high[:m],
		Operator: operator,
		Rows:     sum(rows.matrix, rows.curveGradients()),
	}, w, r.Strict, r)
}

// runFirstOrder runs a method, and reports whether that has ended the solve.
func (r *run) runFirstOrder(m *firstorder.Method, limit int, impatient bool) (done bool, err error) {
	status, err := m.Run(limit, impatient)
	switch {
	case status == firstorder.Ended && r.Residual <= r.Tolerance:
		r.Status = Converged
	case status == firstorder.Diverged && !impatient:
		r.Status = Diverged
	}
	return err != nil || r.Status != Stalled || r.spent(), err
}

// firstOrderAlone solves a problem that has no usable Jacobian. It would take all its steps
// to fail on constraints that conflict, so if it is slow, those are checked.
func (r *run) firstOrderAlone() error {
	m, err := r.newFirstOrder(r.start)
	if err != nil {
		return err
	}
	if done, err := r.runFirstOrder(m, lastResortSteps, true); done {
		return err
	}
	if _, infeasible := r.refute(); infeasible {
		return nil
	}
	_, err = r.runFirstOrder(m, cmp.Or(r.Limit, firstOrderSteps), false)
	return err
}

// lastResort goes on from the best point.
func (r *run) lastResort() error {
	start := r.start
	if r.best.x != nil {
		start = kkt.Point{X: r.best.x, Y: r.y}
	}
	m, err := r.newFirstOrder(start)
	if err == nil {
		_, err = r.runFirstOrder(m, lastResortSteps, false)
	}
	return err
}

// tryFirstOrder runs the first-order method for as long as it is forecast to finish
// sooner than Newton's would, and reports whether that has ended the solve.
func (r *run) tryFirstOrder() (done bool, err error) {
	if !r.suitsFirstOrder() {
		return false, nil
	}
	m, err := r.newFirstOrder(r.start)
	if err != nil {
		return true, err
	}
	d := r.form.model.jacobian
	defer func() { d.estimator.MaxCalls = maxCalls }()
	for limit := newtonSteps; ; {
		if done, err := r.runFirstOrder(m, limit, true); done {
			return true, err
		}
		// The cost of a Jacobian matters only if it is below that of the steps still needed.
		forecast := max(m.Forecast(), float64(limit))
		calls := (forecast - newtonSteps) / stepsPerCall
		if calls >= float64(min(maxCalls, r.problem.Dim())) {
			return false, nil
		}
		d.estimator.MaxCalls = int(calls)
		if err := r.form.model.evaluateFuncs(r.start.X); err != nil {
			return true, err
		}
		if err := d.estimator.Detect(r.ctx, d.exact, r.form.model.argument, nil); !errors.Is(err, jacobian.ErrDense) {
			return err != nil, err
		}
		limit = 2 * int(forecast)
	}
}

// suitsFirstOrder reports whether the first-order method may well be the cheaper one.
func (r *run) suitsFirstOrder() bool {
	p, rows := r.problem, r.form.rows
	if p.Gradient == nil || p.Jacobian != nil || p.Subsample != nil || len(p.rows().B) > 0 || rows.dualized > rows.own {
		return false
	}
	return p.Dim() > manyVariables || p.Dim() > manyInSets && len(r.form.domain.Spans) > 0
}
