package splitting_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/splitting"
)

// With no game in sight: minimise x₀² + x₁² − 4x₀ − x₁/2 + |x₀| + |x₁|.
func ExampleForwardBackward() {
	gradient, err := operator.Affine(mat.NewDiagDense(2, []float64{2, 2}), []float64{-4, -0.5})
	if err != nil {
		log.Fatal(err)
	}
	backward, err := splitting.Proximal(2, operator.L1{Weights: []float64{1}}, splitting.Schedule{Scale: gradient.Constants.Cocoercivity})
	if err != nil {
		log.Fatal(err)
	}
	x := make([]float64, 2)
	step := splitting.ForwardBackward(2, splitting.Forward(gradient), backward)
	if _, err := splitting.Iterate(context.Background(), step, x, 100, 1e-12); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", x)
	// Output: [1.500 0.000]
}

// Three agents on a path want x_i = 1, 2 and 3, but share x₀ + x₁ + x₂ ≤ 3. Each
// holds a multiplier, and they agree on it with their neighbours.
func ExampleCompose() {
	free := operator.Factor{Dim: 1, Resolvent: operator.Box{}}
	problem, err := splitting.NewProblem(operator.Product{free, free, free}, mat.NewDense(1, 3, []float64{1, 1, 1}), []float64{3}, 0, network.Path(3))
	if err != nil {
		log.Fatal(err)
	}
	gradient, err := operator.Affine(mat.NewDiagDense(3, []float64{1, 1, 1}), []float64{-1, -2, -3})
	if err != nil {
		log.Fatal(err)
	}
	c, err := splitting.Compose(problem,
		splitting.Primal{Step: []float64{0.5}},
		splitting.Full{Gradient: splitting.Forward(gradient)},
		splitting.EdgeBased{Auxiliary: 0.3, Dual: []float64{0.3}})
	if err != nil {
		log.Fatal(err)
	}
	state, err := c.Start([]float64{0, 0, 0}, []float64{0})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := splitting.Iterate(context.Background(), c.Step, state, 10_000, 1e-12); err != nil {
		log.Fatal(err)
	}
	sum := []float64{0}
	copies := c.Multipliers(sum, state)
	fmt.Printf("x₂ = %.3f, λ = %.3f\n", state[2], sum[0]/float64(copies))
	// Output: x₂ = 2.000, λ = 1.000
}
