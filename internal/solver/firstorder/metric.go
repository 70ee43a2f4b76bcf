package firstorder

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

const (
	// The metric comes from a few rounds of equilibration, each on a few random moves of a relative probeStep.
	metricRounds = 4
	metricProbes = 6
	probeStep    = 1e-5
	// probeNoise is the ratio of two steps that so few probes can give to variables that are alike.
	probeNoise = 30
	// unstirred is the squared slope, relative to the mean, below which the probes did not move an entry.
	unstirred = 1e-24
)

// equilibrate sets the metric from how the operator answers random moves, and from the rows' norms.
func (m *Method) equilibrate() error {
	m.metric = slices.Repeat([]float64{1}, len(m.w))
	metric, slopes := m.metric[:m.n], make([]float64, m.n)
	for round := range uint64(metricRounds) {
		if err := m.probeSlopes(slopes, round); err != nil {
			return err
		}
		usual := cmp.Or(floats.Sum(slopes)/float64(m.n), 1)
		for j, slope := range slopes {
			if slope < unstirred*usual {
				slope = usual
			}
			metric[j] /= math.Sqrt(slope)
		}
		// The prox of a term takes one step for all its variables. That of a total need not.
		for _, span := range m.Local.Spans {
			if own := metric[span.Lo:span.Hi]; span.Term != nil || slices.Max(own) < probeNoise*slices.Min(own) {
				kernel.Affine(own, 0, slices.Min(own))
			}
		}
	}
	for r := range m.Low {
		var squares float64
		index, values := m.Rows.Row(r)
		for e, j := range index {
			squares += metric[j] * values[e] * values[e]
		}
		m.metric[m.n+r] = 1 / cmp.Or(squares, 1)
	}
	return nil
}

// probeSlopes sets slopes to estimates of the squared norms of the rows of the Jacobian, in the metric.
func (m *Method) probeSlopes(slopes []float64, round uint64) error {
	x, metric := m.w[:m.n], m.metric[:m.n]
	step := probeStep * max(1, floats.Norm(x, inf)) / math.Sqrt(slices.Max(metric))
	clear(slopes)
	copy(m.middle, m.w)
	for probe := range uint64(metricProbes) {
		kernel.Stream{Key: round, ID: probe}.Normal(m.ahead[:m.n], 0)
		for j, weight := range metric {
			m.ahead[j] = x[j] + step*math.Sqrt(weight)*m.ahead[j]
		}
		if err := m.Local.Project(m.middle[:m.n], m.ahead[:m.n], 0); err != nil {
			return err
		}
		if err := m.Operator(m.other, m.middle); undefined(err) {
			continue
		} else if err != nil {
			return err
		}
		for j, weight := range metric {
			slope := (m.other[j] - m.field[j]) / step
			slopes[j] += weight * slope * slope / metricProbes
		}
	}
	return nil
}
