// Command processes runs one game as three processes on this machine. Each firm's
// cost lives in its own process; only decisions and prices travel, over NATS.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network/natsnet"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

const firms = 3

func main() {
	shard := flag.Int("shard", 0, "the firm to play; the first starts the others")
	url := flag.String("nats", "", "the server that the first has started")
	flag.Parse()
	ctx := context.Background()
	if *shard > 0 {
		if _, err := play(ctx, natsnet.Config{Shard: *shard, URL: *url}); err != nil {
			log.Fatal(err)
		}
		return
	}
	r, err := lead(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x = %.2f, multiplier = %.2f\n%d iterations, %d messages, %d bytes\n", r.X, r.Multipliers, r.Iterations, r.Messages, r.Bytes)
}

// lead starts the server and the other processes, and plays the first firm.
func lead(ctx context.Context) (r *algorithms.Result, err error) {
	server, err := natsnet.Listen(natsnet.ServerConfig{})
	if err != nil {
		return nil, err
	}
	defer server.Shutdown(ctx)
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	for shard := 1; shard < firms; shard++ {
		other := exec.CommandContext(ctx, self, "-shard", strconv.Itoa(shard), "-nats", server.URL())
		other.Stderr = os.Stderr
		if err := other.Start(); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, other.Wait()) }()
	}
	return play(ctx, natsnet.Config{Server: server})
}

// play is all that one party runs. It knows its own cost and its own column of A.
func play(ctx context.Context, config natsnet.Config) (*algorithms.Result, error) {
	me := config.Shard
	unitCost := float64(3 + config.Shard)
	agents := make([]game.Agent, firms)
	column := mat.NewDense(1, firms, nil)
	for i := range agents {
		agents[i] = game.Agent{Dim: 1, Remote: true}
	}
	agents[me] = game.Agent{
		Dim: 1, Local: operator.Orthant{}, Noise: sampler.Normal{Mean: 20, SD: 1}, AffineInNoise: true,
		Gradient: func(dst, x, demand []float64) { dst[0] = unitCost - demand[0] + floats.Sum(x) + x[me] },
	}
	column.Set(0, me, 1)
	g, err := game.New(game.Spec{Agents: agents, Shared: game.Constraints{A: column, B: []float64{9}}})
	if err != nil {
		return nil, err
	}
	config.Shards = firms
	conn, err := natsnet.Connect(ctx, config)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	// No process sees the whole game, so all are told the constants that steps are chosen from.
	constants := &game.Constants{Constants: operator.Constants{Monotonicity: 1, Lipschitz: 4, Symmetric: true}}
	settings := &algorithms.Settings{Transport: conn, Constants: constants, Iterations: 1000}
	return algorithms.Run(ctx, g, algorithms.NetworkEdge{}, settings)
}
