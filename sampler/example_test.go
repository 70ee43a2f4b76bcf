package sampler_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	exprand "golang.org/x/exp/rand" //nolint:staticcheck // the example is for programs that still use it

	"github.com/sgne-go/sgne/sampler"
)

// E ξ² for a standard normal ξ, from a million draws that are never stored.
func ExampleEstimator() {
	noise, err := sampler.NewDrawer(sampler.Normal{SD: 1})
	if err != nil {
		log.Fatal(err)
	}
	e := sampler.Estimator{Noise: noise, Sample: func(dst, _, xi []float64) { dst[0] = xi[0] * xi[0] }}
	mean := make([]float64, 1)
	if err := e.Estimate(context.Background(), mean, nil, sampler.NewStream(1, 0, 0), 1_000_000); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", mean)
	// Output: [1.00]
}

// A source of golang.org/x/exp/rand gives a seed, for a stream or for
// algorithms.Settings, and a stream is a source for both rand packages.
func ExampleStream_sources() {
	seed := exprand.NewSource(42).Uint64()
	first, second := sampler.NewStream(seed, 0, 0), sampler.NewStream(seed, 0, 0)
	fmt.Println(exprand.New(&first).Uint64() == rand.New(&second).Uint64())
	// Output: true
}

func ExamplePolynomialBatch() {
	batch := sampler.PolynomialBatch(1, 1, 1)
	fmt.Println(batch.Size(0), batch.Size(1), batch.Size(9))
	// Output: 1 4 100
}
