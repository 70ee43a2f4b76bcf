package natsnet

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sgne-go/sgne/internal/base/peer"
)

var (
	// ErrMalformed says that a message was damaged, too large, or not from sgne.
	ErrMalformed = peer.ErrMalformed
	// ErrMismatch says that processes differ in their protocol or their number, or claim one shard.
	ErrMismatch = errors.New("the processes do not agree")
)

// A PeerError says that another process has failed, or has fallen silent.
type PeerError struct {
	Shard int
	Err   error
}

func (e *PeerError) Error() string { return fmt.Sprintf("natsnet: shard %d %v", e.Shard, e.Err) }

// Unwrap returns the cause.
func (e *PeerError) Unwrap() error { return e.Err }

const (
	// windowSize is the most bytes in flight to a peer. It is well below the 64 MiB
	// at which NATS drops a slow consumer.
	windowSize = 8 << 20
	// ackThreshold is the number of bytes that are acknowledged without waiting for
	// the next tick, so that the sender's window does not run empty.
	ackThreshold = windowSize / 4
	// tick is the period of the timer that sends acknowledgements and checks timeouts.
	tick = 10 * time.Millisecond
	// requestInterval is the least time between two requests for the same part. Every
	// frame after a loss shows the gap, and one request is enough for all of them.
	requestInterval = 2 * tick
	// A process sends heartbeatsPerTimeout heartbeats in its own timeout, so that a
	// few may be lost. maxHeartbeatInterval serves peers whose timeout is shorter.
	heartbeatsPerTimeout = 10
	maxHeartbeatInterval = 250 * time.Millisecond
	// finalCopies is how often a last frame is sent, since nobody can ask for it again.
	finalCopies = 3
	// maxBuffered bounds the unread bytes from a peer, in multiples of the largest
	// message. The processes of a run are never more than a few messages apart.
	maxBuffered = 4
	// maxCause bounds the bytes of a peer's error message, so that it fits one frame.
	maxCause = 500
)

// everyone is the address of a frame for all processes. No process has it as its id.
const everyone = 0

// A session is the protocol, apart from NATS and from locking. It is go-back-N
// with negative acknowledgements: NATS keeps each sender's order, so a gap in the
// sequence numbers means a loss, and the receiver asks for all parts from there
// on. That needs no estimate of the round-trip time.
type session struct {
	shard int
	// id is random, and tells this process from any other with its shard number.
	id          uint64
	hostsServer bool
	timeout     time.Duration
	maxMessage  int
	// publish sends a frame to the process with an id, or to everyone. It may lose the frame.
	publish func(to uint64, frame []byte)

	links  []link
	joined int // the number of processes that have joined, this one included
	err    error
	buffer []byte
}

// A link is the traffic with one other process.
type link struct {
	id          uint64 // 0 until the process has joined
	left        bool
	hostsServer bool

	// unacked are the parts from number acked on. Those before number sent are in flight.
	unacked     []frame
	acked, sent uint64
	inFlight    int // bytes

	received   uint64   // the number of parts
	partial    []byte   // the start of the next message
	inbox      [][]byte // whole messages
	buffered   int      // bytes in partial and inbox
	ackPending int      // bytes received since the last acknowledgement, plus one for each frame

	lastHeard, lastSent, lastRequest time.Time
	requestedFrom                    uint64 // the part that the last request asked for
}

// fail ends the session. The first cause is kept.
func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *session) allJoined() bool { return s.joined == len(s.links) }

// publishFrame fills in who a frame is from, and publishes it.
func (s *session) publishFrame(to uint64, f frame) {
	f.version = protocol
	f.from, f.shards = uint32(s.shard), uint32(len(s.links))
	f.sender = s.id
	f.hostsServer = s.hostsServer
	s.buffer = f.append(s.buffer[:0])
	s.publish(to, s.buffer)
}

// transmit sends a frame with the link's counters.
func (s *session) transmit(l *link, f frame, now time.Time) {
	if f.kind != part && f.kind != last {
		f.sequence = l.sent
	}
	f.ack = l.received
	l.ackPending = 0
	l.lastSent = now
	s.publishFrame(l.id, f)
}

// send cuts a message into parts of at most size bytes.
func (s *session) send(l *link, message []byte, size int, now time.Time) {
	enqueue := func(k kind, payload []byte) {
		l.unacked = append(l.unacked, frame{kind: k, sequence: l.acked + uint64(len(l.unacked)), payload: payload})
	}
	rest := slices.Clone(message)
	for len(rest) > size {
		enqueue(part, rest[:size])
		rest = rest[size:]
	}
	enqueue(last, rest)
	s.fillWindow(l, now)
}

// fillWindow sends as many waiting parts as the window allows.
func (s *session) fillWindow(l *link, now time.Time) {
	for l.sent < l.acked+uint64(len(l.unacked)) && l.inFlight < windowSize {
		f := l.unacked[l.sent-l.acked]
		l.sent++
		l.inFlight += len(f.payload)
		s.transmit(l, f, now)
	}
}

// handleHello takes a frame sent to everyone. Once all processes have joined,
// such frames belong to other runs.
func (s *session) handleHello(data []byte) {
	if s.allJoined() || s.err != nil {
		return
	}
	f, err := decode(data)
	switch {
	case err != nil:
		s.fail(fmt.Errorf("natsnet: %w", err))
	case f.sender == s.id:
	case f.version != protocol:
		s.failMismatch("the protocol version is %d here and %d in shard %d", protocol, f.version, f.from)
	case int(f.shards) != len(s.links):
		s.failMismatch("the number of shards is %d here and %d in shard %d", len(s.links), f.shards, f.from)
	case int(f.from) == s.shard:
		s.failMismatch("two of them are shard %d; give each run a name of its own", s.shard)
	case s.links[f.from].id == 0:
		s.publishFrame(f.sender, frame{kind: status})
	}
}

// failMismatch fails, and says hello so that the other process fails for the same reason.
func (s *session) failMismatch(format string, args ...any) {
	s.publishFrame(everyone, frame{kind: hello})
	s.fail(fmt.Errorf("natsnet: %w: %s", ErrMismatch, fmt.Sprintf(format, args...)))
}

// handle takes a frame sent to this process.
func (s *session) handle(data []byte, now time.Time) {
	f, err := decode(data)
	if err == nil && (f.version != protocol || int(f.shards) != len(s.links) || int(f.from) == s.shard || f.sender == 0) {
		err = fmt.Errorf("%w: it is not from this run", ErrMalformed)
	}
	if err != nil {
		s.fail(fmt.Errorf("natsnet: %w", err))
		return
	}
	l := &s.links[f.from]
	if l.id == 0 {
		l.id = f.sender
		l.hostsServer = f.hostsServer
		l.ackPending = 1 // answer, so that the peer learns of this process too
		s.joined++
	} else if l.id != f.sender {
		return
	}
	l.lastHeard = now
	if f.ack > l.sent {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it acknowledges what was never sent", ErrMalformed)})
		return
	}
	l.acknowledge(f.ack)
	switch f.kind {
	case part, last:
		s.accept(l, f, now)
	case request:
		if f.ack == l.acked { // otherwise a later frame has overtaken the request
			s.retransmit(l, now)
		}
	case bye:
		l.left = true
	case abort:
		s.fail(&PeerError{int(f.from), fmt.Errorf("has failed: %s", printable(f.payload))})
	default:
	}
	if f.sequence > l.received {
		s.requestMissing(l, now)
	}
	s.fillWindow(l, now)
}

// acknowledge drops the parts before number ack, which the peer has received.
func (l *link) acknowledge(ack uint64) {
	for ; l.acked < ack; l.acked++ {
		l.inFlight -= len(l.unacked[0].payload)
		l.unacked[0] = frame{} // frees the payload
		l.unacked = l.unacked[1:]
	}
}

// retransmit sends all the parts in flight again.
func (s *session) retransmit(l *link, now time.Time) {
	for _, f := range l.unacked[:l.sent-l.acked] {
		s.transmit(l, f, now)
	}
}

// requestMissing asks for the parts from the first that is missing on, unless it just did.
func (s *session) requestMissing(l *link, now time.Time) {
	if l.requestedFrom == l.received && now.Sub(l.lastRequest) <= requestInterval {
		return
	}
	l.lastRequest = now
	l.requestedFrom = l.received
	s.transmit(l, frame{kind: request}, now)
}

// accept adds a part to its message, if it is the next in sequence.
func (s *session) accept(l *link, f frame, now time.Time) {
	l.ackPending++
	if f.sequence != l.received {
		return
	}
	if len(l.partial)+len(f.payload) > s.maxMessage || l.buffered/maxBuffered > s.maxMessage {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it passes the limit of %d bytes", ErrMalformed, s.maxMessage)})
		return
	}
	l.received++
	l.buffered += len(f.payload)
	l.ackPending += len(f.payload)
	switch {
	case f.kind == part:
		l.partial = append(l.partial, f.payload...)
	case l.partial == nil:
		l.inbox = append(l.inbox, f.payload)
	default:
		l.inbox = append(l.inbox, append(l.partial, f.payload...))
		l.partial = nil
	}
	if l.ackPending > ackThreshold {
		s.transmit(l, frame{kind: status}, now)
	}
}

// takeMessage removes the first message from the inbox, which must not be empty.
func (l *link) takeMessage() []byte {
	message := l.inbox[0]
	l.inbox[0] = nil
	l.inbox = l.inbox[1:]
	l.buffered -= len(message)
	return message
}

// printable returns the start of a text, as UTF-8 with no control characters.
func printable(text []byte) string {
	valid := strings.ToValidUTF8(string(text[:min(len(text), maxCause)]), "?")
	return strings.Map(func(r rune) rune { return max(r, ' ') }, valid)
}

// heartbeat sends pending acknowledgements, shows that this process is alive, and
// fails if a peer has been silent for too long.
func (s *session) heartbeat(now time.Time) {
	interval := min(s.timeout/heartbeatsPerTimeout, maxHeartbeatInterval)
	for p := range s.links {
		l := &s.links[p]
		switch {
		case l.id == 0 || l.left:
		case now.Sub(l.lastHeard) > s.timeout:
			l.left = true
			s.fail(&PeerError{p, fmt.Errorf("has been silent for %v", s.timeout)})
		case l.ackPending > 0 || len(l.unacked) > 0 || now.Sub(l.lastSent) > interval:
			s.transmit(l, frame{kind: status}, now)
		}
	}
}

// resetTimeouts counts every peer as heard from just now.
func (s *session) resetTimeouts(now time.Time) {
	for p := range s.links {
		s.links[p].lastHeard = now
	}
}

// sendFinal sends each peer a last frame.
func (s *session) sendFinal(f frame, now time.Time) {
	for range finalCopies {
		for p := range s.links {
			if l := &s.links[p]; l.id != 0 {
				s.transmit(l, f, now)
			}
		}
	}
}

// drained reports whether every peer that has not left has all that was sent to it.
func (s *session) drained() bool {
	return !slices.ContainsFunc(s.links, func(l link) bool { return !l.left && len(l.unacked) > 0 })
}
