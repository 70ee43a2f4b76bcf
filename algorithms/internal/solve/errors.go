package solve

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/model"
)

const (
	// exactWork bounds factors × variables for exact standard errors. Beyond it
	// they come from random combinations of the factors.
	exactWork = 200_000_000
	probes    = 200
	// edge is the number of standard errors within which a constraint is on the edge of binding.
	edge = 2
	// fewObservations is the number below which the normal approximation is in doubt.
	fewObservations = 30
)

// addErrors finds the sandwich variance J⁻¹ΣJ⁻ᵀ, where J is the Jacobian of the
// equilibrium's equations with the active constraints held, and Σ is the
// covariance of the error in F.
func (a *Answer) addErrors(ctx context.Context, m *model.Game) error {
	spread, err := m.Covariance(ctx, a.X)
	if err != nil {
		return err
	}
	if spread.Observations < 2 {
		a.warn("there are no standard errors: one observation shows no spread")
		return nil
	}
	sensitivity, err := a.Linearize(ctx)
	if err != nil {
		a.warn("there are no standard errors: %v", err)
		return ctx.Err()
	}
	weights, factor := make([]float64, spread.Count), make([]float64, len(a.X))
	rounds, exact := spread.Count, spread.Count <= probes || spread.Count <= exactWork/len(a.X)
	if !exact {
		rounds = probes
		a.warn("the game is large, so the standard errors are themselves estimates, good to about 5%%")
	}
	for k := range rounds {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if exact {
			clear(weights)
			weights[k] = 1
		} else {
			kernel.Stream{ID: uint64(k)}.Normal(weights, 0)
			kernel.Affine(weights, 1/math.Sqrt(probes), 0)
		}
		spread.Combine(factor, weights)
		if err := sensitivity.Add(factor); err != nil {
			return err
		}
	}
	a.StandardErrors, a.MultiplierErrors = sensitivity.Errors()
	if !kernel.Finite(a.StandardErrors...) || !kernel.Finite(a.MultiplierErrors...) {
		a.StandardErrors, a.MultiplierErrors = nil, nil
		a.warn("there are no standard errors: the gradient's spread is not finite")
		return nil
	}
	if spread.Partial {
		a.warn("an agent draws from several tables of scenarios, and the standard errors cover the rows of its first alone")
	}
	if spread.Observations < fewObservations {
		a.warn("the confidence intervals rest on only %d observations, so they may be too narrow", spread.Observations)
	}
	if x, multipliers := sensitivity.Unique(); !x {
		a.warn("the equilibrium is not unique, so the confidence intervals are not valid")
		return nil
	} else if !multipliers {
		a.warn("the multipliers are not unique, so their confidence intervals are not valid")
	}
	variables, rows := sensitivity.Edges(edge)
	shared, _ := slices.BinarySearch(rows, sharedRows(m))
	var owners []int
	for _, r := range rows[shared:] {
		owners = append(owners, int(m.Rows.Owner[r-len(m.Shared.B)]))
	}
	rows, owners = rows[:shared], slices.Compact(owners)
	if len(owners) > 0 {
		a.warn("an own constraint of %s is on the edge of binding, so the confidence intervals that depend on it are not valid", List("agent %d", owners))
	}
	if len(variables) > 0 {
		a.warn("a local constraint is on the edge of binding at %s, so the confidence intervals that depend on it are not valid", List("x[%d]", variables))
	}
	if len(rows) > 0 {
		a.warn("a shared constraint is on the edge of binding, in %s, so the confidence intervals that depend on it are not valid", List("row %d", rows))
	}
	return nil
}

// List names the first few of some indices.
func List(format string, indices []int) string {
	const shown = 5
	var names []string
	for _, i := range indices[:min(shown, len(indices))] {
		names = append(names, fmt.Sprintf(format, i))
	}
	if len(indices) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(indices)-shown)
	}
	return strings.Join(names, ", ")
}
