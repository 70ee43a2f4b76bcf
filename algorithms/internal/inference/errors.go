package inference

import (
	"context"
	"math"
	"slices"

	"github.com/sgne-go/sgne/algorithms/internal/report"
	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

const (
	// exactWork bounds the factors times the work for each, for exact standard errors.
	// Beyond it they come from random combinations of the factors.
	exactWork = 200_000_000
	probes    = 200
	// edge is the number of standard errors within which a constraint is on the edge of binding.
	edge = 2
	// fewObservations is the number below which the normal approximation is in doubt.
	fewObservations = 30
)

// StandardErrors returns those of x and of the multipliers, or nil with a warning, and sets those
// of the report. They come from the sandwich J⁻¹ΣJ⁻ᵀ, where J is the Jacobian of the equilibrium's
// equations with the active constraints held, and Σ is the covariance of the error in F.
//
// A reported value is an average too. So its error is the sum of its own and of the one
// that x passes on to it, which come from the same draws: the delta method.
func (a *Analysis) StandardErrors(ctx context.Context) (x, multipliers []float64, err error) {
	covarianceAt := a.Game.Covariance
	if a.Report != nil {
		covarianceAt = a.Report.Covariance
	}
	covariance, err := covarianceAt(ctx, a.Solution.X)
	if err != nil {
		return nil, nil, err
	}
	return a.errorsFrom(ctx, covariance)
}

// AddSampledValueErrors serves a solution that is exact. Its report still has standard
// errors if it has a value whose expectation is not known, and so comes from a sample.
func (a *Analysis) AddSampledValueErrors(ctx context.Context) error {
	covariance, err := a.Report.Covariance(ctx, a.Solution.X)
	if err == nil && covariance.Count > 0 {
		_, _, err = a.errorsFrom(ctx, covariance)
	}
	return err
}

func (a *Analysis) errorsFrom(ctx context.Context, covariance *model.Covariance) (x, multipliers []float64, err error) {
	if covariance.Observations < 2 {
		a.Warn("there are no standard errors: one observation shows no spread")
		return nil, nil, nil
	}
	if err := a.linearize(ctx); err != nil {
		a.tangent = nil
		a.Warn("there are no standard errors: %v", err)
		return nil, nil, ctx.Err()
	}
	variances, err := a.propagate(ctx, covariance)
	if err != nil {
		return nil, nil, err
	}
	x, multipliers = a.tangent.Errors()
	if !kernel.Finite(x...) || !kernel.Finite(multipliers...) {
		a.Warn("there are no standard errors: the gradient's spread is not finite")
		return nil, nil, nil
	}
	if a.Report != nil {
		for k, variance := range variances {
			variances[k] = math.Sqrt(variance)
		}
		a.Report.SetErrors(variances)
	}
	return x, multipliers, a.reviewErrors(ctx, covariance)
}

// propagate gives the tangent each factor of a covariance. It returns the variances of the report, if there is one.
func (a *Analysis) propagate(ctx context.Context, covariance *model.Covariance) (variances []float64, err error) {
	n := len(a.Solution.X)
	var move, moved, direct []float64
	if a.Report != nil {
		variances, move = make([]float64, a.Report.Len()), make([]float64, a.Report.Len())
		moved = make([]float64, n)
		_, _, direct = a.Report.Parts(move)
	}
	factor := make([]float64, n+len(direct))
	direct = factor[n:]
	weights := make([]float64, covariance.Count)
	rounds, exact := covariance.Count, a.affordsExact(covariance)
	if !exact {
		rounds = probes
		a.Warn("the game is large, so the standard errors are themselves estimates, good to about 5%%")
	}
	for k := range rounds {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if exact {
			clear(weights)
			weights[k] = 1
		} else {
			kernel.Stream{ID: uint64(k)}.Normal(weights, 0)
			kernel.Affine(weights, 1/math.Sqrt(probes), 0)
		}
		covariance.Combine(factor, weights)
		if err := a.tangent.Add(factor[:n]); err != nil {
			return nil, err
		}
		if a.Report == nil {
			continue
		}
		x, values := a.direction(move)
		if err := a.roughValuesSlope(ctx, values, x, moved); err != nil {
			return nil, err
		}
		kernel.Axpy(values, 1, direct)
		for at, change := range move {
			variances[at] += change * change
		}
	}
	return variances, nil
}

// affordsExact reports whether each factor can have its own turn.
func (a *Analysis) affordsExact(covariance *model.Covariance) bool {
	work := float64(len(a.Solution.X))
	// Only coefficients give the report's values without a pass over the sample.
	if a.Report != nil && a.Game.Market == nil && a.Game.Affine == nil {
		work *= float64(covariance.Observations)
	}
	return covariance.Count <= probes || float64(covariance.Count)*work <= exactWork
}

// reviewErrors warns of what makes the intervals doubtful.
func (a *Analysis) reviewErrors(ctx context.Context, covariance *model.Covariance) error {
	if covariance.Partial {
		a.Warn("an agent draws from several tables of scenarios, and the standard errors cover the rows of its first alone")
	}
	if covariance.Observations < fewObservations {
		a.Warn("the confidence intervals rest on only %d observations, so they may be too narrow", covariance.Observations)
	}
	uniqueX, uniqueMultipliers, err := a.tangent.Slide()
	if err != nil {
		return err
	}
	switch {
	case a.Report != nil:
		var names string
		if names, err = a.undetermined(ctx); names != "" {
			a.Warn("the solution is not unique, so the confidence intervals of %s are not valid", names)
		}
	case !uniqueX:
		a.Warn("the equilibrium is not unique, so the confidence intervals are not valid")
	case !uniqueMultipliers:
		a.Warn("the multipliers are not unique, so their confidence intervals are not valid")
	}
	if uniqueX {
		a.warnOfEdges()
	}
	return err
}

// warnOfEdges warns of constraints that are nearly binding or nearly slack. It names them
// if the user knows them by name, and otherwise numbers them.
func (a *Analysis) warnOfEdges() {
	const consequence = "so the confidence intervals that depend on it are not valid"
	m := a.Game
	variables, rows := a.tangent.Edges(edge)
	if len(variables)+len(rows) > 0 && (a.Report != nil || m.Parameter != nil) {
		a.Warn("a constraint is on the edge of binding, %s: %s", consequence, report.Of(m).ListConstraints(rows, variables))
		return
	}
	shared, _ := slices.BinarySearch(rows, len(m.Shared.B)+m.Rows.Shared())
	var owners []int
	for _, r := range rows[shared:] {
		owners = append(owners, int(m.Rows.Owner[r-len(m.Shared.B)]))
	}
	if len(owners) > 0 {
		a.Warn("an own constraint of %s is on the edge of binding, %s", report.List("agent %d", slices.Compact(owners)), consequence)
	}
	if len(variables) > 0 {
		a.Warn("a local constraint is on the edge of binding at %s, %s", report.List("x[%d]", variables), consequence)
	}
	if shared > 0 {
		a.Warn("a shared constraint is on the edge of binding, in %s, %s", report.List("row %d", rows[:shared]), consequence)
	}
}
