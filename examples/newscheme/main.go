// Command newscheme builds a scheme that none of the papers has from the public
// parts alone: full information, as in damped-fb, with the edge-based agreement on
// λ, which needs one round of messages in place of two. It gets the library's
// driver, sampling, checkpoints and plots.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/splitting"
)

// FullEdge takes shared inequalities, and runs in one process.
type FullEdge struct {
	Graph                   *network.Graph
	Primal, Auxiliary, Dual float64
}

// Init lays the state out as x, then each agent's z, then each agent's λ.
func (m FullEdge) Init(env *algorithms.Env) (*algorithms.Scheme, error) {
	oracle, err := env.Oracle()
	if err != nil {
		return nil, err
	}
	exchange, err := env.Exchange(m.Graph)
	if err != nil {
		return nil, err
	}
	g, shared := env.Game, env.Game.Constraints()
	a, n, agents, rows := mat.DenseCopyOf(shared.A), g.Dim(), g.Agents(), len(shared.B)
	prices, point, disagreement := exchange.NewField(rows), make([]float64, n), make([]float64, rows)

	backward := func(next, now, gradient []float64, _ int) error {
		prices.Set(now[n+agents*rows:])
		if err := exchange.Round(prices); err != nil {
			return err
		}
		for i := range agents {
			lo, hi := g.Span(i)
			z, lambda := n+i*rows, n+(agents+i)*rows
			for j := lo; j < hi; j++ { // x⁺ = prox(x − α(F̂ + Aᵀλ))
				point[j] = now[j] - m.Primal*(gradient[j]+mat.Dot(a.ColView(j), mat.NewVecDense(rows, now[lambda:lambda+rows])))
			}
			if err := g.Prox(next[lo:hi], point[lo:hi], i, m.Primal); err != nil {
				return err
			}
			prices.Mix(disagreement, i, i+1, 0, 1)
			for r := range rows { // z⁺ = z + νLλ, and λ⁺ = P(λ + σ(A(2x⁺ − x) − b/N − (2z⁺ − z)))
				next[z+r] = now[z+r] + m.Auxiliary*disagreement[r]
				excess := now[z+r] - 2*next[z+r] - shared.B[r]/float64(agents)
				for j := lo; j < hi; j++ {
					excess += a.At(r, j) * (2*next[j] - now[j])
				}
				next[lambda+r] = max(0, now[lambda+r]+m.Dual*excess)
			}
		}
		return nil
	}
	return &algorithms.Scheme{
		State: append(env.Start, make([]float64, 2*agents*rows)...),
		Step:  splitting.ForwardBackward(n, oracle.Gradient, backward),
		Multipliers: func(sum, state []float64) int {
			for k, v := range state[n+agents*rows:] {
				sum[k%rows] += v
			}
			return agents
		},
	}, nil
}

func main() {
	plot := flag.String("plot", "newscheme.svg", "the figure: .svg, .png or .pdf")
	flag.Parse()
	curves, err := run(context.Background(), 10)
	if err == nil {
		err = experiment.Plot(experiment.Iterations, "residual", curves...).Save(*plot)
	}
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range curves {
		fmt.Printf("%-10s mean residual %.2e after %d iterations\n", c.Name, c.Last().Mean, c.Last().Iteration)
	}
	fmt.Println("wrote", *plot)
}

func run(ctx context.Context, runs int) ([]experiment.Curve, error) {
	g, err := game.New(game.RandomElectricity(20, 7, 1))
	if err != nil {
		return nil, err
	}
	ring, settings := network.Cycle(20), algorithms.Settings{Iterations: 2000}
	return experiment.Run(ctx, experiment.Plan{Runs: runs, Cases: []experiment.Case{
		{Name: "damped-fb", Game: g, Settings: settings, Method: algorithms.DampedFB{Graph: ring}},
		{Name: "full-edge", Game: g, Settings: settings, Method: FullEdge{Graph: ring, Primal: 0.04, Auxiliary: 0.1, Dual: 2}},
	}})
}
