package natsnet

import (
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// pair returns two sessions that have joined, whose frames go to post.
func pair(post func(to int, frame []byte)) [2]*session {
	var s [2]*session
	for i := range s {
		s[i] = &session{shard: i, id: uint64(i + 1), timeout: time.Hour, maxMessage: 1000, links: make([]link, 2), joined: 2}
		s[i].links[1-i] = link{id: uint64(2 - i), lastHeard: time.Unix(0, 0)}
		s[i].publish = func(_ uint64, frame []byte) { post(1-i, slices.Clone(frame)) }
	}
	return s
}

func TestMessagesSurviveLossDelayAndRepetition(t *testing.T) {
	for seed := range uint64(50) {
		rng, now := rand.New(rand.NewPCG(seed, 0)), time.Unix(0, 0)
		var inTransit [2][][]byte
		s := pair(func(to int, frame []byte) {
			for range []int{0, 1, 1, 2}[rng.IntN(4)] {
				inTransit[to] = slices.Insert(inTransit[to], max(0, len(inTransit[to])-rng.IntN(3)), frame)
			}
		})
		var sent [2][][]byte
		for step := 0; step < 40 || !s[0].drained() || !s[1].drained(); step++ {
			require.Less(t, step, 5000, "the sessions are stuck")
			now = now.Add(tick)
			for i := range s {
				if step < 40 {
					message := slices.Repeat([]byte{byte(step)}, 1+rng.IntN(50))
					sent[i] = append(sent[i], message)
					s[i].send(&s[i].links[1-i], message, 16, now)
				}
				s[i].heartbeat(now)
				for _, frame := range inTransit[i] {
					s[i].handle(frame, now)
				}
				inTransit[i] = nil
				require.NoError(t, s[i].err)
			}
		}
		assert.Equal(t, sent[0], s[1].links[0].inbox)
		assert.Equal(t, sent[1], s[0].links[1].inbox)
	}
}

func TestBadFramesAreErrors(t *testing.T) {
	good := frame{version: protocol, from: 1, shards: 2, sender: 2, kind: last}
	with := func(change func(*frame)) []byte {
		f := good
		change(&f)
		return f.append(nil)
	}
	for want, data := range map[string][]byte{
		"not from sgne":     []byte("hello, world"),
		"cut short":         good.append(nil)[:20],
		"checksum":          append(good.append(nil), 0),
		"kind 99":           with(func(f *frame) { f.kind = 99 }),
		"not from this run": with(func(f *frame) { f.from, f.shards = 4, 5 }),
		"never sent":        with(func(f *frame) { f.ack = 3 }),
		"passes the limit":  with(func(f *frame) { f.payload = make([]byte, 1001) }),
	} {
		s := pair(func(int, []byte) {})[0]
		s.handle(data, time.Now())
		require.ErrorIs(t, s.err, ErrMalformed)
		assert.ErrorContains(t, s.err, want)
	}
	s := pair(func(int, []byte) {})[0]
	s.joined = 1
	s.handleHello(with(func(f *frame) { f.version = 2 }))
	require.ErrorIs(t, s.err, ErrMismatch)
	assert.ErrorContains(t, s.err, "protocol version is 1 here and 2 in shard 1")
}

func FuzzFrames(f *testing.F) {
	for k := range kindCount {
		seed := (&frame{version: protocol, from: 1, shards: 2, sender: 2, kind: k, ack: 1, payload: []byte("x")}).append(nil)
		f.Add(seed[:len(seed)-4])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, order.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))} {
			s := pair(func(int, []byte) {})[0]
			s.send(&s.links[1], make([]byte, 40), 16, time.Now())
			s.handle(data, time.Now())
			s.joined, s.err = 1, nil
			s.handleHello(data)
			require.LessOrEqual(t, s.links[1].acked, s.links[1].sent)
		}
	})
}
