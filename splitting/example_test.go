package splitting_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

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
