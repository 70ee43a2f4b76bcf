package testutil

import (
	"errors"
	"slices"
	"sync"

	"github.com/sgne-go/sgne/network"
)

// queueLength is more messages than one shard is ever ahead of another, so Send does not block.
const queueLength = 1024

// Together runs f for each of n shards at once, joined by channels, and returns their errors.
func Together(n int, f func(shard int, t network.Transport) error) []error {
	h := &hub{queues: make([]chan []byte, n*n), n: n, failed: make(chan struct{})}
	for i := range h.queues {
		h.queues[i] = make(chan []byte, queueLength)
	}
	errs := make([]error, n)
	var wg sync.WaitGroup
	for shard := range n {
		wg.Go(func() { errs[shard] = f(shard, port{h, shard}) })
	}
	wg.Wait()
	return errs
}

// A hub has a queue for each ordered pair of shards.
type hub struct {
	n      int
	queues []chan []byte
	once   sync.Once
	failed chan struct{}
	cause  error
}

// A port is one shard's transport on a hub.
type port struct {
	*hub
	shard int
}

func (p port) Shard() (index, count int) { return p.shard, p.n }

func (p port) Send(to int, message []byte) error {
	p.queues[p.shard*p.n+to] <- slices.Clone(message)
	return nil
}

func (p port) Receive(from int) ([]byte, error) {
	queue := p.queues[from*p.n+p.shard]
	select {
	case message := <-queue:
		return message, nil
	case <-p.failed:
		if len(queue) > 0 {
			return <-queue, nil
		}
		return nil, errors.New("a peer failed: " + p.cause.Error())
	}
}

func (p port) Abort(cause error) {
	p.once.Do(func() {
		p.cause = cause
		close(p.failed)
	})
}
