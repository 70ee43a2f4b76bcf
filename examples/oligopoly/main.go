// Command oligopoly solves the five-firm game of Murphy, Sherali and Soyster from its costs alone.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/operator"
)

func main() {
	var firms []game.Agent
	for i, beta := range []float64{1.2, 1.1, 1, 0.9, 0.8} {
		firms = append(firms, game.Agent{Dim: 1, Local: operator.Orthant{}, Cost: func(x, _ []float64) float64 {
			price := math.Pow(5000/floats.Sum(x), 1/1.1) // undefined if nobody sells
			return (float64(10-2*i)-price)*x[i] + beta/(beta+1)*math.Pow(5, -1/beta)*math.Pow(x[i], (beta+1)/beta)
		}})
	}
	for _, limit := range []float64{math.Inf(1), 75} {
		total := game.Constraints{A: mat.NewDense(1, 5, []float64{1, 1, 1, 1, 1}), B: []float64{limit}}
		g, err := game.New(game.Spec{Agents: firms, Shared: total})
		if err != nil {
			log.Fatal(err)
		}
		r, err := algorithms.Solve(context.Background(), g, nil)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("total ≤ %v: x = %.6f, multiplier = %.6f\n", limit, r.X, r.Multipliers)
	}
}
