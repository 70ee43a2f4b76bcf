package residual

import (
	"context"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// An Estimate is a residual that was measured on a sample.
type Estimate struct {
	Value float64
	// Error bounds how far the sample has moved the value, at about four standard errors.
	Error float64
	// Draws is the size of the sample, for each agent.
	Draws int64
}

const (
	// sections is the number of independent parts of a sample. Their scatter shows its error.
	sections = 16
	// deviationShare scales a section's deviation from the mean to the error of
	// the mean. The largest of 16 deviations is about 2 standard deviations of a
	// section, and so 8 of the mean. With normal noise, the mean errs by more than
	// half of that, in a given direction, about once in 1,000 samples.
	deviationShare = 0.5
	// seedStride is odd and irregular, so that the sections' seeds meet neither
	// each other nor those of runs whose seeds count up.
	seedStride = 0x9e3779b97f4a7c15
)

// Estimate measures the residual on a sample that the run has not drawn. The
// sample depends on the seed and its size alone. With a new one for each
// measurement, a run that measured often enough would get lucky.
//
// The error is the most that the residual changes when the mean gradient moves by
// a share of any section's deviation, either way. So noise that the local sets
// absorb, as in a variable held at its bound, does not count.
//
// The value is NaN if a func fails or the context ends. The error returned is that of the transport.
func (m *Meter) Estimate(ctx context.Context, x, multipliers []float64, draws int64) (Estimate, error) {
	// The residuals are those of the mean, and then of the mean moved each way by each section.
	var residuals [1 + 2*sections]float64
	if mean, parts, ok := m.sectionGradients(ctx, x, draws/sections); ok {
		at := func(part []float64, share float64) float64 {
			for j, v := range mean {
				m.gradient[j] = v + share*(part[j]-v)
			}
			return m.stationarity(x, m.gradient, multipliers)
		}
		residuals[0] = at(mean, 0)
		for i, part := range parts {
			residuals[1+2*i] = at(part, deviationShare)
			residuals[2+2*i] = at(part, -deviationShare)
		}
	} else {
		residuals[0] = math.NaN()
	}
	if err := m.complete(residuals[:], x, multipliers); err != nil {
		return Estimate{}, err
	}
	e := Estimate{Value: residuals[0], Draws: draws}
	for _, moved := range residuals[1:] {
		e.Error = max(e.Error, math.Abs(moved-e.Value))
	}
	return e, nil
}

// sectionGradients returns the hosted agents' gradient on each section, and the mean of those.
func (m *Meter) sectionGradients(ctx context.Context, x []float64, draws int64) (mean []float64, parts [][]float64, ok bool) {
	mean = make([]float64, m.hi-m.lo)
	for i := range uint64(sections) {
		oracle, err := m.average(ctx, m.seed+(i+1)*seedStride, draws)
		if err != nil {
			return nil, nil, false
		}
		part := make([]float64, len(mean))
		if oracle.Gradient(part, x, 0) != nil {
			return nil, nil, false
		}
		kernel.Axpy(mean, 1.0/sections, part)
		parts = append(parts, part)
	}
	return mean, parts, true
}

// Below reports whether the residual is below a tolerance beyond its sampling error.
func (e Estimate) Below(tolerance float64) bool { return e.Value+e.Error <= tolerance }

const (
	// growth is the factor by which a sample is enlarged. It halves the error.
	growth = 4
	// finestError is the share of the tolerance below which the error is not
	// pushed. A residual that close to the tolerance is better lowered by more steps.
	finestError = 0.25
)

// Refine enlarges the sample of an estimate, up to a number of draws, until it
// shows on which side of the tolerance the residual lies. It stops as soon as it
// is clear that no such sample could show the residual to be below.
func (m *Meter) Refine(ctx context.Context, e Estimate, x, multipliers []float64, tolerance float64, maxDraws int64) (Estimate, error) {
	for !e.Below(tolerance) && e.Draws <= maxDraws/growth {
		// Twice the error, since a false "above" would be repeated at every measurement.
		above := e.Value-2*e.Error > tolerance
		leastError := e.Error * math.Sqrt(float64(e.Draws)/float64(maxDraws))
		worthwhile := !above && e.Error > finestError*tolerance && leastError < tolerance
		if !worthwhile {
			break
		}
		larger, err := m.Estimate(ctx, x, multipliers, growth*e.Draws)
		if err != nil || math.IsNaN(larger.Value) {
			return e, err
		}
		e = larger
	}
	return e, nil
}
