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
	// URL is the server's, such as "nats://127.0.0.1:4222". For a cluster it may be a
	// list with commas, which is tried in order. Server, if set, is used in its place.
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
	closed       bool
	disconnected bool // at the last tick
	// lastOutage is why the server was last out of reach.
	lastOutage error
}

var errClosed = errors.New("natsnet: the connection is closed")

const (
	// defaultStartTimeout leaves time to start the processes by hand, on several hosts.
	defaultStartTimeout = 2 * time.Minute
	// defaultPeerTimeout outlasts a restart of the server.
	defaultPeerTimeout = 10 * time.Second
	// defaultMaxMessage holds a vector of 130 million entries.
	defaultMaxMessage = 1 << 30
	// maxShards bounds the links, for which memory is taken before any peer joins.
	maxShards = 1 << 16
	// maxRunName keeps a subject, which holds the name in hex, within a server's
	// limit on a line of the protocol.
	maxRunName = 200
	// ticksPerHello is how often a process announces itself until all have joined.
	ticksPerHello = 5
	// closeTimeout bounds the wait for the server to take the last frames.
	closeTimeout = time.Second
)

func (c *Config) validate() error {
	switch {
	case c.Shard < 0 || c.Shard >= c.Shards || c.Shards > maxShards:
		return fmt.Errorf("natsnet: there is no shard %d among %d; they count from 0, up to %d", c.Shard, c.Shards, maxShards)
	case len(c.Run) > maxRunName:
		return fmt.Errorf("natsnet: the run's name is longer than %d bytes", maxRunName)
	case min(c.StartTimeout, c.PeerTimeout) < 0 || c.MaxMessage < 0:
		return errors.New("natsnet: a timeout or a limit is negative")
	}
	return nil
}

// Connect returns once all the run's processes have joined. They may start in any
// order, also before the server.
func Connect(ctx context.Context, config Config) (*Conn, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	wait := cmp.Or(config.StartTimeout, defaultStartTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, wait, fmt.Errorf("%v have passed: %w", wait, context.DeadlineExceeded))
	defer cancel()
	c := newConn(config)
	var err error
	c.nc, err = dial(ctx, config, c.errorHandlers())
	if err != nil {
		return nil, err
	}
	err = c.subscribe(ctx, config.Run)
	if err == nil {
		go c.runTimer()
		err = c.awaitPeers(ctx)
	}
	if err != nil {
		c.Abort(err)
		c.Close()
		return nil, err
	}
	return c, nil
}

func newConn(config Config) *Conn {
	c := &Conn{done: make(chan struct{})}
	c.changed = sync.NewCond(&c.mu)
	c.session = session{
		shard:       config.Shard,
		id:          rand.Uint64() | 1, // never everyone
		hostsServer: config.Server != nil,
		started:     time.Now(),
		timeout:     cmp.Or(config.PeerTimeout, defaultPeerTimeout),
		maxMessage:  cmp.Or(config.MaxMessage, defaultMaxMessage),
		links:       make([]link, config.Shards),
		joined:      1,
	}
	return c
}

// errorHandlers end the session at a failure that sending again cannot mend.
func (c *Conn) errorHandlers() []nats.Option {
	fail := func(err error) { c.locked(func() { c.fail(err) }) }
	return []nats.Option{
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { fail(permanent(err)) }),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { c.locked(func() { c.lastOutage = err }) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			// A server's reason for turning this process away says more than a broken socket.
			c.locked(func() {
				if !unreachable(err) || unreachable(c.lastOutage) {
					c.lastOutage = err
				}
			})
		}),
		// The client does not reconnect after an error of the server that it does not know.
		nats.ClosedHandler(func(nc *nats.Conn) {
			fail(fmt.Errorf("natsnet: the server closed the connection: %w", cmp.Or(nc.LastError(), nats.ErrConnectionClosed)))
		}),
	}
}

// subscribe joins the session to the run's subjects.
func (c *Conn) subscribe(ctx context.Context, run string) error {
	// In hex, a name cannot hold a dot or a wildcard.
	prefix := "sgne.run" + hex.EncodeToString([]byte(run)) + "."
	subject := func(id uint64) string { return prefix + strconv.FormatUint(id, 16) }
	c.publish = func(to uint64, frame []byte) {
		_ = c.nc.Publish(subject(to), frame) // the protocol recovers from a loss
	}
	limit := c.nc.MaxPayload()
	c.locked(func() { c.setFrameLimit(limit) })
	_, err := c.nc.Subscribe(subject(c.id), func(m *nats.Msg) {
		c.locked(func() { c.handle(m.Data, time.Now()) })
	})
	_, helloErr := c.nc.Subscribe(subject(everyone), func(m *nats.Msg) {
		c.locked(func() { c.handleHello(m.Data) })
	})
	if err := cmp.Or(err, helloErr); err != nil {
		return fmt.Errorf("natsnet: cannot subscribe: %w", cmp.Or(c.nc.LastError(), err))
	}
	// A server refuses a subscription by a later message, so wait for a round trip. If
	// the server has gone meanwhile, the error handler gets the refusal on its return.
	_ = c.nc.FlushWithContext(ctx)
	return permanent(c.nc.LastError())
}

// locked calls f with the lock held, and wakes whatever waits for a change.
func (c *Conn) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
	c.changed.Broadcast()
}

func (c *Conn) awaitPeers(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for !c.allJoined() {
		if c.err != nil {
			return c.err
		}
		if ctx.Err() != nil && c.disconnected {
			return fmt.Errorf("natsnet: the server is out of reach%s: %w", c.outageCause(), context.Cause(ctx))
		}
		if ctx.Err() != nil {
			missing := 0
			for missing == c.shard || c.links[missing].id != 0 {
				missing++
			}
			return &PeerError{missing, fmt.Errorf("has not joined: %w", context.Cause(ctx))}
		}
		c.changed.Wait() // the timer wakes this at every tick
	}
	return nil
}

// runTimer drives the session's heartbeats and timeouts until the connection is closed.
func (c *Conn) runTimer() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	lastTick := time.Now()
	lastConnected := lastTick
	for count := 0; ; count++ {
		connected := c.nc.IsConnected()
		frameLimit := c.nc.MaxPayload()
		c.locked(func() {
			now := time.Now()
			c.disconnected = !connected
			if connected {
				c.setFrameLimit(frameLimit)
			}
			// A peer is not to blame for silence while the server is away, or while
			// this process is suspended.
			suspended := now.Sub(lastTick) > c.timeout/2
			if !connected || suspended {
				c.resetTimeouts(now)
			}
			lastTick = now
			if connected || !c.allJoined() {
				lastConnected = now
			} else if now.Sub(lastConnected) > c.timeout {
				c.fail(c.serverLost())
			}
			c.heartbeat(now)
			if !c.allJoined() && c.err == nil && count%ticksPerHello == 0 {
				c.publishFrame(everyone, frame{kind: hello})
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
		if c.links[p].hostsServer {
			return &PeerError{p, fmt.Errorf("has been out of reach for %v, and so has the server that it runs", c.timeout)}
		}
	}
	return fmt.Errorf("natsnet: the server has been out of reach for %v%s", c.timeout, c.outageCause())
}

// outageCause returns why the server is out of reach, in brackets, if that is known.
func (c *Conn) outageCause() string {
	if c.lastOutage == nil {
		return ""
	}
	return fmt.Sprintf(" (%v)", c.lastOutage)
}

// Shard implements network.Transport.
func (c *Conn) Shard() (index, count int) { return c.shard, len(c.links) }

func (c *Conn) link(p int) (*link, error) {
	if p < 0 || p >= len(c.links) || p == c.shard {
		return nil, fmt.Errorf("natsnet: shard %d has no peer %d", c.shard, p)
	}
	return &c.links[p], nil
}

// Send implements network.Transport. It queues the message, which then goes out in
// parts as fast as the link carries them.
func (c *Conn) Send(to int, message []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	l, err := c.link(to)
	if err = cmp.Or(err, c.err); err != nil {
		return err
	}
	if len(message) > c.maxMessage {
		return fmt.Errorf("natsnet: a message of %d bytes passes the limit of %d", len(message), c.maxMessage)
	}
	c.send(l, message, time.Now())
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
	for len(l.in.messages) == 0 {
		if c.err != nil {
			return nil, c.err
		}
		if l.left {
			return nil, &PeerError{from, errors.New("has left")}
		}
		c.changed.Wait()
	}
	return l.in.take(), nil
}

// Abort implements network.Transport.
func (c *Conn) Abort(cause error) {
	cause = cmp.Or(cause, errClosed)
	c.locked(func() {
		c.fail(cause)
		c.sendFinal(frame{kind: abort, payload: []byte(printable([]byte(cause.Error())))}, time.Now())
	})
}

// Close waits until the remaining peers have all that was sent to them, and leaves the run.
func (c *Conn) Close() {
	c.mu.Lock()
	for !c.drained() && c.err == nil {
		c.changed.Wait()
	}
	if c.err == nil {
		c.sendFinal(frame{kind: bye}, time.Now())
	}
	wasClosed := c.closed
	c.closed = true
	c.fail(errClosed)
	c.changed.Broadcast()
	c.mu.Unlock()
	if !wasClosed {
		close(c.done)
		_ = c.nc.FlushTimeout(closeTimeout) // if the last frames are lost, the peers time out
		c.nc.Close()
	}
}
