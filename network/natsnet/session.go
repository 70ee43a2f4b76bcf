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
	// tick is the period of the timer that sends acknowledgements and checks timeouts.
	tick = 10 * time.Millisecond
	// requestInterval is the least time between two requests about one gap. Every frame
	// after a loss shows the gap, and one request is enough unless it is lost too.
	requestInterval = 2 * tick
	// A process sends heartbeatsPerTimeout heartbeats in its own timeout, so that a
	// few may be lost. maxHeartbeatInterval serves peers whose timeout is shorter.
	heartbeatsPerTimeout = 10
	maxHeartbeatInterval = 250 * time.Millisecond
	// Data may queue on a link for the time between heartbeats, so that those are not
	// held up for long. The least target is well above the wait for an acknowledgement.
	// The greatest is well below writeTimeout, pingInterval and a server's write deadline.
	minTargetDelay = 5 * tick
	maxTargetDelay = 500 * time.Millisecond
	// probeBackoff spaces the frames that reveal a lost last part: the next follows
	// after this fraction of the time waited so far. So they do not crowd a slow link.
	probeBackoff = 4
	// maxFruitlessPasses is how often the same part must be lost, over more than the
	// timeout, to show that it will never arrive. A restart of the server loses it once.
	maxFruitlessPasses = 10
	// minFrameLimit is the least max_payload that a server may have: a request must fit.
	minFrameLimit = frameOverhead + passSize
	// finalCopies is how often a last frame is sent, since nobody can ask for it again.
	finalCopies = 3
	// maxBuffered bounds the unread bytes from a peer, in multiples of the largest
	// message. The processes of a run are never more than a few messages apart.
	maxBuffered = 4
	// maxCause bounds the bytes of a peer's error message.
	maxCause = 500
)

// everyone is the address of a frame for all processes. No process has it as its id.
const everyone = 0

// A session is the protocol, apart from NATS and from locking. It is go-back-N
// with negative acknowledgements: NATS keeps each sender's order, so a gap in the
// stream means a loss, and the receiver asks for everything from there on. That
// needs no retransmission timer.
type session struct {
	shard int
	// id is random, and tells this process from any other with its shard number.
	id          uint64
	hostsServer bool
	started     time.Time // the zero of this session's clock
	timeout     time.Duration
	maxMessage  int
	frameLimit  int // the size of the largest frame that the server takes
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

	out    outbox
	window window
	pass   uint32 // how often out has gone back
	// fruitlessPasses counts the passes since the peer last acknowledged anything new.
	// The first of them began at stalledSince.
	fruitlessPasses int
	stalledSince    time.Time

	in            inbox
	receivedAt    time.Duration // when in last advanced
	ackPending    bool
	requestedPass uint32 // the peer's pass that the last request was about

	lastHeard, lastSent, lastRequest time.Time
}

// fail ends the session. The first cause is kept, and a nil one does nothing.
func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *session) clock(now time.Time) time.Duration { return now.Sub(s.started) }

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
		f.sequence = l.out.next
	}
	f.ack = l.in.received
	f.ackTime = l.receivedAt
	f.pass = l.pass
	l.ackPending = false
	l.lastSent = now
	s.publishFrame(l.id, f)
}

// setFrameLimit takes note of the server's max_payload, which a restart may change.
func (s *session) setFrameLimit(limit int64) {
	if limit < int64(minFrameLimit) {
		s.fail(fmt.Errorf("natsnet: the server's max_payload is %d bytes, want at least %d", limit, minFrameLimit))
	}
	s.frameLimit = int(min(max(limit, int64(minFrameLimit)), maxWindow))
}

func (s *session) send(l *link, message []byte, now time.Time) {
	l.out.add(message)
	s.fillWindow(l, now)
}

// fillWindow sends as much of the stream as the window allows.
func (s *session) fillWindow(l *link, now time.Time) {
	for l.out.hasUnsent() && l.window.isOpen() {
		f := l.out.nextPart(min(l.window.partSize(), s.frameLimit-frameOverhead))
		l.window.add(f.end(), len(f.payload), s.clock(now))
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
		l.ackPending = true // answer, so that the peer learns of this process too
		s.joined++
	} else if l.id != f.sender {
		return
	}
	l.lastHeard = now
	if f.ack > l.out.sent {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it acknowledges what was never sent", ErrMalformed)})
		return
	}
	s.acknowledge(l, f, now)
	switch f.kind {
	case part, last:
		s.accept(l, f, now)
	case request:
		s.goBack(l, f, now)
	case bye:
		l.left = true
	case abort:
		s.fail(&PeerError{int(f.from), fmt.Errorf("has failed: %s", printable(f.payload))})
	default:
	}
	if f.sequence > l.in.received {
		s.requestMissing(l, f.pass, now)
	}
	s.fillWindow(l, now)
}

// acknowledge takes note that the peer has received all before position f.ack.
func (s *session) acknowledge(l *link, f frame, now time.Time) {
	if f.ack <= l.out.acked {
		return
	}
	l.fruitlessPasses = 0
	l.out.acknowledge(f.ack)
	target := min(max(s.timeout/heartbeatsPerTimeout, minTargetDelay), maxTargetDelay)
	l.window.acknowledge(f.ack, f.ackTime, target, s.clock(now))
}

// goBack answers a request by starting a new pass from the first position that is missing.
func (s *session) goBack(l *link, request frame, now time.Time) {
	if order.Uint32(request.payload) != l.pass || request.ack != l.out.acked {
		return // the request has been answered, or a later frame has overtaken it
	}
	if l.fruitlessPasses == 0 {
		l.stalledSince = now
	}
	l.fruitlessPasses++
	if l.fruitlessPasses > maxFruitlessPasses && now.Sub(l.stalledSince) > s.timeout {
		s.fail(fmt.Errorf("natsnet: the server has dropped a message to shard %d for %v, although that process answers", request.from, s.timeout))
		return
	}
	l.pass++
	l.out.rewind()
	l.window.reset()
}

// requestMissing reports a gap in one of the peer's passes, unless it just did.
func (s *session) requestMissing(l *link, pass uint32, now time.Time) {
	if pass == l.requestedPass && now.Sub(l.lastRequest) <= requestInterval {
		return
	}
	l.lastRequest = now
	l.requestedPass = pass
	s.transmit(l, frame{kind: request, payload: order.AppendUint32(nil, pass)}, now)
}

// accept adds a part to the stream, if it continues it.
func (s *session) accept(l *link, f frame, now time.Time) {
	l.ackPending = true
	data, ok := l.in.newBytes(f)
	if !ok {
		return
	}
	if len(l.in.partial)+len(data) > s.maxMessage || l.in.buffered/maxBuffered > s.maxMessage {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it passes the limit of %d bytes", ErrMalformed, s.maxMessage)})
		return
	}
	l.in.add(f, data)
	l.receivedAt = s.clock(now)
	// The rest of the message may be waiting for room in the sender's window. The
	// acknowledgement of a last part can wait, and usually rides on the reply.
	if f.kind == part {
		s.transmit(l, frame{kind: status}, now)
	}
}

// printable returns the start of a text, as UTF-8 with no control characters.
func printable(text []byte) string {
	valid := strings.ToValidUTF8(string(text[:min(len(text), maxCause)]), "?")
	return strings.Map(func(r rune) rune { return max(r, ' ') }, valid)
}

// heartbeat sends pending acknowledgements, shows that this process is alive, and
// fails if a peer has been silent for too long.
func (s *session) heartbeat(now time.Time) {
	for p := range s.links {
		l := &s.links[p]
		interval := min(s.timeout/heartbeatsPerTimeout, maxHeartbeatInterval)
		if !l.out.isEmpty() {
			interval = min(interval, l.window.waited(s.clock(now))/probeBackoff)
		}
		switch {
		case l.id == 0 || l.left:
		case now.Sub(l.lastHeard) > s.timeout:
			l.left = true
			s.fail(&PeerError{p, fmt.Errorf("has been silent for %v", s.timeout)})
		case l.ackPending || now.Sub(l.lastSent) > interval:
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
	f.payload = f.payload[:min(len(f.payload), s.frameLimit-frameOverhead)]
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
	return !slices.ContainsFunc(s.links, func(l link) bool { return !l.left && !l.out.isEmpty() })
}
