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
		s[i] = &session{shard: i, id: uint64(i + 1), timeout: time.Hour, maxMessage: 1000, frameLimit: frameOverhead + 16, links: make([]link, 2), joined: 2}
		s[i].started = time.Unix(int64(-1000*i), 0) // the clocks differ
		s[i].links[1-i] = link{id: uint64(2 - i), lastHeard: time.Unix(0, 0)}
		s[i].publish = func(_ uint64, frame []byte) { post(1-i, slices.Clone(frame)) }
	}
	return s
}

func TestMessagesSurviveLossDelayRepetitionAndNewLimits(t *testing.T) {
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
				s[i].setFrameLimit(int64(minFrameLimit + rng.IntN(30))) // so that what is sent again is cut differently
				if step < 40 {
					message := slices.Repeat([]byte{byte(step)}, rng.IntN(50))
					sent[i] = append(sent[i], message)
					s[i].send(&s[i].links[1-i], message, now)
				}
				s[i].heartbeat(now)
				for _, frame := range inTransit[i] {
					s[i].handle(frame, now)
				}
				inTransit[i] = nil
				require.NoError(t, s[i].err)
			}
		}
		assert.Equal(t, sent[0], s[1].links[0].in.messages)
		assert.Equal(t, sent[1], s[0].links[1].in.messages)
	}
}

func TestAMessageThatIsAlwaysDroppedIsAnError(t *testing.T) {
	var inTransit [2][][]byte
	s := pair(func(to int, data []byte) {
		if f, _ := decode(data); f.kind != last {
			inTransit[to] = append(inTransit[to], data)
		}
	})
	s[0].timeout = time.Second
	now := time.Unix(0, 0)
	s[0].send(&s[0].links[1], []byte("lost"), now)
	for range 2 * time.Second / tick {
		now = now.Add(tick)
		for i := range s {
			s[i].heartbeat(now)
			for _, data := range inTransit[i] {
				s[i].handle(data, now)
			}
			inTransit[i] = nil
		}
	}
	assert.ErrorContains(t, s[0].err, "dropped a message to shard 1")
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
		"kind 4":            with(func(f *frame) { f.kind = request }),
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
	s.handleHello(with(func(f *frame) { f.version = 1 }))
	require.ErrorIs(t, s.err, ErrMismatch)
	assert.ErrorContains(t, s.err, "protocol version is 2 here and 1 in shard 1")
}

func FuzzFrames(f *testing.F) {
	for k := range kindCount {
		seed := (&frame{version: protocol, from: 1, shards: 2, sender: 2, kind: k, ack: 1, payload: make([]byte, passSize)}).append(nil)
		f.Add(seed[:len(seed)-4])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, order.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))} {
			s := pair(func(int, []byte) {})[0]
			s.send(&s.links[1], make([]byte, 40), time.Now())
			s.handle(data, time.Now())
			s.joined, s.err = 1, nil
			s.handleHello(data)
			require.LessOrEqual(t, s.links[1].out.acked, s.links[1].out.sent)
		}
	})
}
