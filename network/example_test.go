package network_test

import (
	"fmt"
	"log"

	"github.com/sgne-go/sgne/network"
)

func ExampleGraph_Spectrum() {
	second, largest := network.Cycle(4).Spectrum()
	fmt.Printf("λ₂ = %.0f, λ_N = %.0f\n", second, largest)
	// Output: λ₂ = 2, λ_N = 4
}

// Agents on a path agree on their average, by talking to their neighbours.
func ExampleExchange() {
	exchange, err := network.NewExchange(network.Path(3), nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	field, now, next := exchange.NewField(1), []float64{9, 0, 0}, make([]float64, 3)
	for range 50 {
		field.Set(now)
		if err := exchange.Round(field); err != nil {
			log.Fatal(err)
		}
		field.Mix(next, 0, 3, 1, -0.4)
		now, next = next, now
	}
	fmt.Printf("%.3f\n", now)
	// Output: [3.000 3.000 3.000]
}
