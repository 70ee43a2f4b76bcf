package natsnet

import (
	"cmp"
	"time"
)

const (
	// initialWindow passes in under a second on the slowest links in use.
	initialWindow = 16 << 10
	// minWindow keeps a part's payload well above its overhead.
	minWindow = 4 << 10
	// maxWindow is well below the 64 MiB at which NATS drops a slow consumer.
	maxWindow = 8 << 20
	// partsPerWindow keeps the link busy while an acknowledgement is under way.
	partsPerWindow = 4
	// maxGrowth bounds the window by a multiple of what the link has been seen to
	// carry, since many links let a short burst through faster than they can go on.
	// It equals partsPerWindow, so that a message that has passed once is not cut again.
	maxGrowth = partsPerWindow
	// wireOverhead is about what the frame and NATS add to the payload of a part.
	wireOverhead = 128
)

// A window is the congestion control of a link. It limits the bytes in flight to
// what keeps their wait in queues near a target delay. Like LEDBAT (RFC 6817), it
// goes by one-way delays, so traffic in the other direction does not slow it.
//
// TCP alone would let megabytes queue in the sockets and in the server. On a slow
// link, heartbeats and pings would wait behind them until a timeout ended the
// connection, and the message would start again.
type window struct {
	size     int // the most bytes in flight
	inFlight int
	parts    []sentPart // those in flight, in order

	// These are the least delays so far, which had no queue in them. A one-way delay
	// includes the offset between two clocks. minRoundTrip is 0 at first.
	minRoundTrip, minOneWay time.Duration
}

// A sentPart is what a window remembers of a part in flight.
type sentPart struct {
	end     uint64 // the position after it
	size    int
	backlog int           // the bytes in flight when it was sent, its own included
	sentAt  time.Duration // on this session's clock, like every time in a window
}

func (w *window) limit() int   { return cmp.Or(w.size, initialWindow) }
func (w *window) isOpen() bool { return w.inFlight < w.limit() }

// partSize returns the largest payload that a part should have.
func (w *window) partSize() int { return w.limit() / partsPerWindow }

// add records a part that ends before position end.
func (w *window) add(end uint64, payload int, now time.Duration) {
	size := payload + wireOverhead
	w.inFlight += size
	w.parts = append(w.parts, sentPart{end: end, size: size, backlog: w.inFlight, sentAt: now})
}

// acknowledge removes the parts before position ack, and adapts the size to the
// time that the last of them took. It arrived at ackTime on the peer's clock.
func (w *window) acknowledge(ack uint64, ackTime, target, now time.Duration) {
	n := 0
	for n < len(w.parts) && w.parts[n].end <= ack {
		w.inFlight -= w.parts[n].size
		n++
	}
	if n == 0 {
		return
	}
	latest := w.parts[n-1]
	w.parts = w.parts[n:]

	roundTrip := max(now-latest.sentAt, 1)
	queued := w.queueingDelay(roundTrip, ackTime-latest.sentAt)
	// The link carried the backlog within the round trip. With the queue at its
	// target, the round trip would be longer by this factor, and so could the backlog.
	factor := float64(roundTrip-queued+target) / float64(roundTrip)
	capacity := int(min(float64(latest.backlog)*min(factor, maxGrowth), maxWindow))
	if queued <= target {
		w.size = max(w.limit(), capacity)
	} else {
		// One late acknowledgement may only mean that a process paused, so halve at most.
		w.size = max(min(w.limit(), capacity), w.limit()/2, minWindow)
	}
}

// queueingDelay returns how long a part waited in queues on its way out.
func (w *window) queueingDelay(roundTrip, oneWay time.Duration) time.Duration {
	if w.minRoundTrip == 0 {
		w.minRoundTrip, w.minOneWay = roundTrip, oneWay
	}
	w.minRoundTrip = min(w.minRoundTrip, roundTrip)
	w.minOneWay = min(w.minOneWay, oneWay)
	// The round trip bounds the error from clocks that drift apart in a long run.
	return max(0, min(oneWay-w.minOneWay, roundTrip-w.minRoundTrip))
}

// waited returns how long the oldest part has been in flight.
func (w *window) waited(now time.Duration) time.Duration {
	if len(w.parts) == 0 {
		return 0
	}
	return now - w.parts[0].sentAt
}

// reset forgets the link's speed. NATS loses messages when a connection breaks,
// and the next connection may take another route.
func (w *window) reset() {
	w.size = min(w.limit(), initialWindow)
	w.inFlight = 0
	w.parts = nil
}
