package operator_test

import (
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/operator"
)

func ExampleSimplex() {
	x := []float64{0.9, 0.5, -1}
	operator.Simplex{}.Resolve(x, x, 1)
	fmt.Printf("%.1f\n", x)
	// Output: [0.7 0.3 0.0]
}

func ExampleAffine() {
	f, err := operator.Affine(mat.NewDense(2, 2, []float64{3, 4, -4, 3}), nil)
	if err != nil {
		log.Fatal(err)
	}
	c := f.Constants
	fmt.Printf("η = %.2f, ℓ = %.2f, β = %.2f\n", c.Monotonicity, c.Lipschitz, c.Cocoercivity)
	// Output: η = 3.00, ℓ = 5.00, β = 0.12
}

func ExampleCheckMonotone() {
	f := operator.Operator{Dim: 2, Apply: func(dst, x []float64) { dst[0], dst[1] = x[0]+x[1], 1000*(x[0]+x[1]) }}
	if pair, ok := errors.AsType[*operator.NotMonotoneError](operator.CheckMonotone(f, operator.Region{})); ok {
		fmt.Println("⟨F(x) − F(y), x − y⟩ < 0:", pair.Product < 0)
	}
	// Output: ⟨F(x) − F(y), x − y⟩ < 0: true
}
