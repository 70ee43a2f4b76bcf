package natsnet_test

import (
	"context"
	"fmt"
	"log"
	"sync"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/network/natsnet"
)

// Each goroutine stands for a process.
func Example() {
	ctx := context.Background()
	g, err := game.New(game.RandomCharging(10, 12, 1))
	if err != nil {
		log.Fatal(err)
	}
	server, err := natsnet.Listen(natsnet.ServerConfig{})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Shutdown(ctx)
	var wg sync.WaitGroup
	for shard := range 2 {
		wg.Go(func() {
			conn, err := natsnet.Connect(ctx, natsnet.Config{Shard: shard, Shards: 2, URL: server.URL()})
			if err != nil {
				log.Fatal(err)
			}
			defer conn.Close()
			r, err := algorithms.Run(ctx, g, algorithms.AggregativeEdge{}, &algorithms.Settings{Iterations: 100, Transport: conn})
			if err != nil {
				log.Fatal(err)
			}
			if shard == 0 {
				fmt.Println(r.Status, "with", r.Messages, "messages")
			}
		})
	}
	wg.Wait()
	// Output: completed with 200 messages
}
