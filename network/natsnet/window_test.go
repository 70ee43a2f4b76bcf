package natsnet

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A simulatedLink carries frames in one direction, at a fixed rate and with an unbounded queue.
type simulatedLink struct {
	rate     float64 // bytes a second
	latency  time.Duration
	freeAt   time.Time
	arrivals []time.Time
	frames   [][]byte
	maxQueue time.Duration
}

func (l *simulatedLink) post(data []byte, now time.Time) {
	const natsHeader = 40
	queue := max(l.freeAt.Sub(now), 0) + time.Duration(float64(len(data)+natsHeader)/l.rate*float64(time.Second))
	l.maxQueue = max(l.maxQueue, queue)
	l.freeAt = now.Add(queue)
	l.arrivals = append(l.arrivals, l.freeAt.Add(l.latency))
	l.frames = append(l.frames, data)
}

func (l *simulatedLink) deliver(to *session, now time.Time) {
	for len(l.frames) > 0 && !l.arrivals[0].After(now) {
		to.handle(l.frames[0], now)
		l.frames, l.arrivals = l.frames[1:], l.arrivals[1:]
	}
}

// A transfer of 20 seconds' worth should take little longer, with
// short queues, whatever the link. It follows many small messages, which say
// nothing of the link's speed, and one of its frames is lost.
func TestTheWindowFitsTheLink(t *testing.T) {
	const seconds = 20
	for _, rate := range []float64{20e3, 500e3} {
		for _, latency := range []time.Duration{0, 20 * time.Millisecond, 300 * time.Millisecond} {
			for senders := 1; senders <= 2; senders++ {
				name := fmt.Sprint(rate, " B/s, ", latency, ", senders: ", senders)
				links := [2]simulatedLink{{rate: rate, latency: latency}, {rate: rate, latency: latency}}
				now := time.Unix(0, 0)
				var lossAt time.Time
				s := pair(func(to int, data []byte) {
					if f, _ := decode(data); f.kind == part && now.After(lossAt) {
						lossAt = now.Add(time.Hour)
						return
					}
					links[to].post(data, now)
				})
				for _, own := range s {
					own.timeout = defaultPeerTimeout
					own.maxMessage = defaultMaxMessage
					own.setFrameLimit(1 << 20)
				}
				transfer := func(size int) time.Duration {
					start := now
					lossAt = now.Add(seconds / 2 * time.Second)
					for i := range senders {
						s[i].send(&s[i].links[1-i], make([]byte, size), now)
					}
					for !s[0].drained() || !s[1].drained() {
						now = now.Add(tick)
						for i := range s {
							links[i].deliver(s[i], now)
							s[i].heartbeat(now)
							require.NoError(t, s[i].err, name)
						}
					}
					assert.Len(t, s[1].links[0].in.take(), size, name)
					return now.Sub(start)
				}
				for range 50 {
					transfer(500)
				}
				took := transfer(int(seconds * rate))
				rampUp := 10 * 2 * latency // round trips, at the start and again after the loss
				assert.Less(t, took.Seconds(), 1.25*seconds+2*rampUp.Seconds(), name)
				assert.Less(t, links[1].maxQueue, pingInterval, name)
			}
		}
	}
}
