package band

import (
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/network"
)

// Steps has one step for all hosted agents, or one for each. With one for all, a
// band takes a single call of a vector kernel.
type Steps []float64

// At returns an agent's step.
func (s Steps) At(agent int) float64 {
	if len(s) == 1 {
		return s[0]
	}
	return s[agent]
}

// ScaleNegated multiplies each agent's row of a band by minus its step.
func (s Steps) ScaleNegated(rows []float64, b Band, width int) {
	if len(s) == 1 {
		kernel.Affine(rows, -s[0], 0)
		return
	}
	for i, step := range s[b.First:b.Last] {
		kernel.Affine(rows[i*width:][:width], -step, 0)
	}
}

// Laplacian sets each agent's row of a band to its step times (Lv)_i.
func (s Steps) Laplacian(rows []float64, v *network.Field, b Band, width int) {
	if len(s) == 1 {
		v.Mix(rows, b.First, b.Last, 0, s[0])
		return
	}
	for i := b.First; i < b.Last; i++ {
		v.Mix(rows[(i-b.First)*width:], i, i+1, 0, s[i])
	}
}

// VariableSteps has one step for all hosted variables, or one for each.
type VariableSteps []float64

// ByVariable gives each variable its agent's step.
func (p *Partition) ByVariable(s Steps) VariableSteps {
	if len(s) == 1 {
		return VariableSteps(s)
	}
	steps := make(VariableSteps, 0, p.Dim())
	for i := range s {
		steps = append(steps, slices.Repeat(s[i:i+1], p.starts[i+1]-p.starts[i])...)
	}
	return steps
}

// Of returns the one step, or those of a band's variables.
func (s VariableSteps) Of(b Band) []float64 {
	if len(s) == 1 {
		return s
	}
	return b.Variables(s)
}
