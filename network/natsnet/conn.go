package natsnet

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A Config says how one process joins a run.
type Config struct {
	// Shard is this process's number, from 0, among Shards.
	Shard, Shards int
	// URL is the server's, such as "nats://127.0.0.1:4222". Server, if set, is
	// used in its place.
	URL    string
	Server *Server
	Auth   Auth
	// Run names the run. Runs that start on one server at the same time need
	// different names. It may be any text of up to 200 bytes.
	Run string
	// StartTimeout bounds the wait for the server and the other processes. The
	// default is 2 minutes.
	StartTimeout time.Duration
	// PeerTimeout is how long a process, or the server, may be silent before the
	// run fails. The default is 10 seconds. A long step is not silence.
	PeerTimeout time.Duration
	// MaxMessage bounds the bytes of a message. The default is 1 GiB.
	MaxMessage int
}

// A Conn is a network.Transport over NATS. It serves one run at a time.
type Conn struct {
	nc   *nats.Conn
	done chan struct{}

	mu      sync.Mutex
	changed *sync.Cond
	session
	closed bool
}

var errClosed = errors.New("natsnet: the connection is closed")

// Connect returns once all the run's processes have met. They may start in any
// order, also before the server.
func Connect(ctx context.Context, config Config) (*Conn, error) {
	switch {
	case config.Shard < 0 || config.Shard >= config.Shards || config.Shards > 1<<16:
		return nil, fmt.Errorf("natsnet: there is no shard %d among %d; they count from 0, up to %d", config.Shard, config.Shards, 1<<16)
	case len(config.Run) > 200:
		return nil, errors.New("natsnet: the run's name is longer than 200 bytes")
	case min(config.StartTimeout, config.PeerTimeout) < 0 || config.MaxMessage < 0:
		return nil, errors.New("natsnet: a timeout or a limit is negative")
	}
	wait := cmp.Or(config.StartTimeout, 2*time.Minute)
	ctx, cancel := context.WithTimeoutCause(ctx, wait, fmt.Errorf("%v have passed: %w", wait, context.DeadlineExceeded))
	defer cancel()
	c := &Conn{done: make(chan struct{}), session: session{
		shard: config.Shard, links: make([]link, config.Shards), met: 1, hosts: config.Server != nil, life: rand.Uint64() | 1,
		timeout: cmp.Or(config.PeerTimeout, 10*time.Second), maxMessage: cmp.Or(config.MaxMessage, 1<<30),
	}}
	c.changed = sync.NewCond(&c.mu)
	var err error
	if c.nc, err = dial(ctx, config, func(err error) { c.locked(func() { c.fail(err) }) }); err != nil {
		return nil, err
	}
	// In hex, a name cannot hold a dot or a wildcard.
	prefix := "sgne.run" + hex.EncodeToString([]byte(config.Run)) + "."
	subject := func(life uint64) string { return prefix + strconv.FormatUint(life, 16) }
	c.publish = func(to uint64, frame []byte) { _ = c.nc.Publish(subject(to), frame) } // a loss is made good later
	_, err = c.nc.Subscribe(subject(c.life), func(m *nats.Msg) { c.locked(func() { c.handle(m.Data, time.Now()) }) })
	if err == nil {
		_, err = c.nc.Subscribe(subject(0), func(m *nats.Msg) { c.locked(func() { c.greet(m.Data) }) })
	}
	go c.keepTime()
	if err = cmp.Or(err, c.meet(ctx)); err != nil {
		c.Abort(err)
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
	c.changed.Broadcast()
}

func (c *Conn) meet(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.met < len(c.links) && c.err == nil {
		if ctx.Err() != nil {
			missing := 0
			for missing == c.shard || c.links[missing].life != 0 {
				missing++
			}
			return &PeerError{missing, fmt.Errorf("has not joined: %w", context.Cause(ctx))}
		}
		c.changed.Wait()
	}
	if c.met == len(c.links) {
		return nil
	}
	return c.err
}

func (c *Conn) keepTime() {
	ticker := time.NewTicker(pulse)
	defer ticker.Stop()
	previous, connected := time.Now(), time.Now()
	for count := 0; ; count++ {
		up := c.nc.IsConnected()
		c.locked(func() {
			now := time.Now()
			// Silence is nobody's fault while the server is away, or this process is suspended.
			for p := 0; p < len(c.links) && (!up || now.Sub(previous) > c.timeout/2); p++ {
				c.links[p].heard = now
			}
			if previous = now; up || c.met < len(c.links) {
				connected = now
			} else if now.Sub(connected) > c.timeout {
				c.fail(c.serverLost())
			}
			if c.beat(now); c.met < len(c.links) && c.err == nil && count%5 == 0 {
				c.emit(0, frame{kind: hello})
			}
		})
		select {
		case <-ticker.C:
		case <-c.done:
			return
		}
	}
}

// serverLost names the process that ran the server, if one did.
func (c *Conn) serverLost() error {
	for p := range c.links {
		if c.links[p].hosts {
			return &PeerError{p, fmt.Errorf("has been out of reach for %v, and so has the server that it runs", c.timeout)}
		}
	}
	return fmt.Errorf("natsnet: the server has been out of reach for %v", c.timeout)
}

// Shard implements network.Transport.
func (c *Conn) Shard() (index, count int) { return c.shard, len(c.links) }

func (c *Conn) link(p int) (*link, error) {
	if p < 0 || p >= len(c.links) || p == c.shard {
		return nil, fmt.Errorf("natsnet: shard %d has no peer %d", c.shard, p)
	}
	return &c.links[p], nil
}

// Send implements network.Transport. It splits what passes the server's payload limit.
func (c *Conn) Send(to int, message []byte) error {
	size := max(1, min(int(c.nc.MaxPayload()), window/8)-headerSize)
	c.mu.Lock()
	defer c.mu.Unlock()
	l, err := c.link(to)
	if err = cmp.Or(err, c.err); err != nil {
		return err
	}
	if len(message) > c.maxMessage {
		return fmt.Errorf("natsnet: a message of %d bytes passes the limit of %d", len(message), c.maxMessage)
	}
	c.send(l, message, size, time.Now())
	return nil
}

// Receive implements network.Transport.
func (c *Conn) Receive(from int) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	l, err := c.link(from)
	if err != nil {
		return nil, err
	}
	for len(l.inbox) == 0 {
		if c.err != nil {
			return nil, c.err
		} else if l.left {
			return nil, &PeerError{from, errors.New("has left")}
		}
		c.changed.Wait()
	}
	message := l.inbox[0]
	l.inbox[0], l.inbox, l.held = nil, l.inbox[1:], l.held-len(message)
	return message, nil
}

// Abort implements network.Transport.
func (c *Conn) Abort(cause error) {
	cause = cmp.Or(cause, errClosed)
	c.locked(func() {
		c.fail(cause)
		c.farewell(frame{kind: abort, payload: []byte(printable([]byte(cause.Error())))}, time.Now())
	})
}

// Close waits until the living peers have all that was sent to them, and leaves.
func (c *Conn) Close() {
	c.mu.Lock()
	for !c.settled() && c.err == nil {
		c.changed.Wait()
	}
	if c.err == nil {
		c.farewell(frame{kind: bye}, time.Now())
	}
	again := c.closed
	c.closed = true
	c.fail(errClosed)
	c.changed.Broadcast()
	c.mu.Unlock()
	if !again {
		close(c.done)
		_ = c.nc.FlushTimeout(time.Second) // if the last frames are lost, the peers time out
		c.nc.Close()
	}
}
