package algorithms_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

// duopoly has two firms with a unit cost of 4 and the price 20 − supply on
// average, who may sell 10 together.
func duopoly() *game.Game {
	firm := game.Firm{Markets: []int{0}, Player: game.Player{Linear: sampler.Fixed{4}}}
	g, err := game.New(game.Cournot{
		Markets: []game.Market{{Intercept: sampler.Normal{Mean: 20, SD: 2}, Slope: sampler.Fixed{1}, Capacity: new(10.0)}},
		Firms:   []game.Firm{firm, firm},
	})
	if err != nil {
		log.Fatal(err)
	}
	return g
}

func ExampleSolve() {
	r, err := algorithms.Solve(context.Background(), duopoly(), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: x = %.6f, λ = %.6f\n", r.Status, r.X, r.Multipliers)
	// Output: converged: x = [5.000000 5.000000], λ = [1.000000]
}

func ExampleRun() {
	method := algorithms.DampedFB{Graph: network.Path(2), Damping: 0.7}
	r, err := algorithms.Run(context.Background(), duopoly(), method, &algorithms.Settings{Seed: 1, Iterations: 2000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: x = %.2f, λ = %.2f\n", r.Status, r.X, r.Multipliers)
	// Output: completed: x = [5.00 5.00], λ = [1.00]
}
