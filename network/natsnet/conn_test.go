package natsnet

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/internal/testutil"
)

func listen(t *testing.T, config ServerConfig) *Server {
	t.Helper()
	s, err := Listen(config)
	require.NoError(t, err)
	t.Cleanup(s.server.Shutdown)
	return s
}

func each(n int, f func(i int) error) []error {
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { errs[i] = f(i) })
	}
	wg.Wait()
	return errs
}

func connectAll(t *testing.T, config Config) []*Conn {
	t.Helper()
	conns := make([]*Conn, config.Shards)
	require.NoError(t, errors.Join(each(len(conns), func(i int) (err error) {
		own := config
		own.Shard = i
		if conns[i], err = Connect(t.Context(), own); err == nil {
			t.Cleanup(conns[i].Close)
		}
		return err
	})...))
	return conns
}

// requireSameBits runs a scheme over the connections, and compares it with one process.
func requireSameBits(t *testing.T, conns []*Conn, seed uint64, recorder func(algorithms.Iterate) error) {
	t.Helper()
	f := testutil.Load(t, "nash-cournot-cycle")
	method := algorithms.NetworkNode{Graph: f.Graph}
	want, err := algorithms.Run(t.Context(), f.Game, method, &algorithms.Settings{Seed: seed, Iterations: 40})
	assert.NoError(t, err)
	assert.NoError(t, errors.Join(each(len(conns), func(i int) error {
		defer conns[i].Close()
		got, err := algorithms.Run(t.Context(), f.Game, method, &algorithms.Settings{Seed: seed, Iterations: 40, Transport: conns[i], Recorder: recorder})
		if err == nil {
			assert.Equal(t, want.X, got.X)
		}
		return err
	})...))
}

func TestDroppedLateAndRepeatedMessagesChangeNothing(t *testing.T) {
	t.Parallel()
	conns := connectAll(t, Config{Shards: 3, URL: listen(t, ServerConfig{}).URL(), PeerTimeout: 3 * time.Second})
	for i, c := range conns {
		rng, publish, held := rand.New(rand.NewPCG(uint64(i), 0)), c.publish, func() {}
		c.locked(func() {
			c.publish = func(to uint64, frame []byte) {
				switch late, copied := held, bytes.Clone(frame); rng.IntN(12) {
				case 0:
				case 1:
					held = func() { publish(to, copied) }
					late()
				case 2:
					publish(to, frame)
					fallthrough
				default:
					publish(to, frame)
				}
			}
		})
	}
	requireSameBits(t, conns, 1, nil)
}

func TestARestartedServerChangesNothing(t *testing.T) {
	t.Parallel()
	config := ServerConfig{Address: testutil.FreeAddress(t)}
	first, restarted := listen(t, config), make(chan struct{})
	requireSameBits(t, connectAll(t, Config{Shards: 2, URL: first.URL()}), 1, func(it algorithms.Iterate) error {
		if it.Iteration == 15 {
			first.server.Shutdown()
			time.AfterFunc(300*time.Millisecond, func() {
				defer close(restarted)
				listen(t, config)
			})
		}
		return nil
	})
	<-restarted
}

func TestTwoRunsShareAServerUnderAnyNames(t *testing.T) {
	t.Parallel()
	url := listen(t, ServerConfig{}).URL()
	each(2, func(i int) error {
		requireSameBits(t, connectAll(t, Config{Shards: 2, URL: url, Run: []string{"a.> *\r\nPUB", "a"}[i]}), uint64(i), nil)
		return nil
	})
}

func TestMessagesPastThePayloadLimitAreSplit(t *testing.T) {
	conns := connectAll(t, Config{Shards: 2, URL: listen(t, ServerConfig{}).URL()})
	message := randomMessage(3 * maxWindow)
	require.NoError(t, conns[0].Send(1, message))
	got, err := conns[1].Receive(0)
	require.NoError(t, err)
	assert.True(t, bytes.Equal(message, got))
}

func TestADeadPeerIsNamed(t *testing.T) {
	t.Parallel()
	conns := connectAll(t, Config{Shards: 3, URL: listen(t, ServerConfig{}).URL(), PeerTimeout: time.Second})
	conns[2].locked(func() { conns[2].publish = func(uint64, []byte) {} })
	_, err := conns[0].Receive(1)
	var peer *PeerError
	require.ErrorAs(t, err, &peer)
	assert.Equal(t, 2, peer.Shard)
	assert.ErrorContains(t, err, "silent for 1s")
}

func TestAForeignMessageIsAnError(t *testing.T) {
	url := listen(t, ServerConfig{}).URL()
	conns := connectAll(t, Config{Shards: 2, URL: url})
	nc, err := nats.Connect(url)
	require.NoError(t, err)
	defer nc.Close()
	require.NoError(t, nc.Publish(fmt.Sprintf("sgne.run.%x", conns[0].id), []byte("rubbish")))
	_, err = conns[0].Receive(1)
	assert.ErrorIs(t, err, ErrMalformed)
}

func TestProcessesThatDisagreeSaySo(t *testing.T) {
	url := listen(t, ServerConfig{}).URL()
	for want, configs := range map[string][]Config{
		"the number of shards": {{Shard: 0, Shards: 2}, {Shard: 1, Shards: 3}},
		"are shard 1":          {{Shard: 1, Shards: 2}, {Shard: 1, Shards: 2}},
	} {
		for _, err := range each(2, func(i int) error {
			configs[i].URL, configs[i].Run, configs[i].StartTimeout = url, want, 20*time.Second
			_, err := Connect(t.Context(), configs[i])
			return err
		}) {
			require.ErrorIs(t, err, ErrMismatch)
			assert.ErrorContains(t, err, want)
		}
	}
	_, err := Connect(t.Context(), Config{Shards: 2, URL: url, StartTimeout: 100 * time.Millisecond})
	assert.ErrorContains(t, err, "shard 1 has not joined")
}

func TestCredentials(t *testing.T) {
	s := listen(t, ServerConfig{Auth: Auth{User: "u", Password: "right"}})
	address := s.server.Addr().String()
	connectAll(t, Config{Shards: 1, URL: "nats://u:right@" + address})
	connectAll(t, Config{Shards: 1, Server: s})
	for _, config := range []Config{{URL: "u:hunter2@" + address}, {URL: address, Auth: Auth{Token: "hunter2"}}} {
		config.Shards = 1
		_, err := Connect(t.Context(), config)
		require.ErrorIs(t, err, ErrRefused)
		assert.NotContains(t, fmt.Sprintf("%v %v %#v", err, config.Auth, config.Auth), "hunter2")
	}
	_, err := Connect(t.Context(), Config{Shards: 1, URL: "nats://u:hunter2%zz@" + address})
	require.Error(t, err)
	assert.NotContains(t, err.Error(), "hunter2")
}

func TestTheServerKeepsToLoopback(t *testing.T) {
	s := listen(t, ServerConfig{})
	assert.Contains(t, s.URL(), "//127.0.0.1:")
	for _, address := range []string{"0.0.0.0:0", ":0", "[::]:0"} {
		_, err := Listen(ServerConfig{Address: address})
		assert.ErrorIs(t, err, ErrExposed)
	}
	_, err := Listen(ServerConfig{Address: s.server.Addr().String()})
	assert.ErrorContains(t, err, "listen")
}
