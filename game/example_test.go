package game_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/sampler"
)

// Two firms with a unit cost of 4 face the price 20 − supply, on average.
func ExampleGame_BestResponses() {
	firm := game.Firm{Markets: []int{0}, Player: game.Player{Linear: sampler.Fixed{4}}}
	g, err := game.New(game.Cournot{
		Markets: []game.Market{{Intercept: sampler.Normal{Mean: 20, SD: 2}, Slope: sampler.Fixed{1}}},
		Firms:   []game.Firm{firm, firm},
	})
	if err != nil {
		log.Fatal(err)
	}
	responses, err := g.BestResponses(context.Background(), []float64{2, 4})
	if err != nil {
		log.Fatal(err)
	}
	for i, r := range responses {
		fmt.Printf("firm %d gains %.0f by selling %.0f\n", i, r.Gain, r.X[0])
	}
	// Output:
	// firm 0 gains 16 by selling 6
	// firm 1 gains 9 by selling 7
}

func ExampleGame_CheckGradient() {
	g, err := game.New(game.Spec{Agents: []game.Agent{{
		Dim:      1,
		Cost:     func(x, _ []float64) float64 { return x[0] * x[0] },
		Gradient: func(dst, x, _ []float64) { dst[0] = x[0] }, // the factor 2 is missing
	}}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(g.CheckGradient(context.Background(), []float64{3}))
	// Output: game: agent 0: entry 0 of the gradient is 3, but differences of the cost give 6
}
