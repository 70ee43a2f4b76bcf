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
	// window is the most bytes in flight to a peer, well below what NATS drops for.
	window = 8 << 20
	// pulse is the time between looks for what is owed or overdue.
	pulse = 10 * time.Millisecond
)

// A session is the protocol, apart from NATS and from locking. NATS keeps each
// sender's order, so a gap in the numbers means a loss, and the receiver asks for
// all from there on. That needs no guess of the round-trip time.
type session struct {
	shard      int
	life       uint64
	hosts      bool // this process runs the server
	timeout    time.Duration
	maxMessage int
	// publish sends to one life of a process, or to all if that is 0. It may lose the frame.
	publish func(to uint64, frame []byte)

	links  []link
	met    int // processes, this one included
	err    error
	buffer []byte
}

// A link is the traffic with one other process.
type link struct {
	life        uint64 // 0 until it has answered
	left, hosts bool

	// unacked are the parts from number acked on, of which those before sent are in flight.
	unacked     []frame
	acked, sent uint64
	inFlight    int

	received uint64
	partial  []byte
	inbox    [][]byte
	held     int // bytes in partial and inbox
	owed     int // bytes received since the last acknowledgement, plus one for each frame

	heard, spoke, asked time.Time
	askedFor            uint64
}

func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *session) emit(to uint64, f frame) {
	f.version, f.from, f.shards, f.sender = protocol, uint32(s.shard), uint32(len(s.links)), s.life
	f.hosts = s.hosts
	s.buffer = f.append(s.buffer[:0])
	s.publish(to, s.buffer)
}

// tell sends a frame with the link's counters.
func (s *session) tell(l *link, f frame, now time.Time) {
	if f.kind != part && f.kind != last {
		f.sequence = l.sent
	}
	f.ack, l.owed, l.spoke = l.received, 0, now
	s.emit(l.life, f)
}

// send cuts a message into parts of at most size bytes.
func (s *session) send(l *link, message []byte, size int, now time.Time) {
	for message = slices.Clone(message); ; message = message[size:] {
		f := frame{kind: part, sequence: l.acked + uint64(len(l.unacked)), payload: message[:min(size, len(message))]}
		if len(message) <= size {
			f.kind = last
		}
		if l.unacked = append(l.unacked, f); f.kind == last {
			break
		}
	}
	s.pump(l, now)
}

func (s *session) pump(l *link, now time.Time) {
	for l.sent < l.acked+uint64(len(l.unacked)) && l.inFlight < window {
		f := l.unacked[l.sent-l.acked]
		l.sent, l.inFlight = l.sent+1, l.inFlight+len(f.payload)
		s.tell(l, f, now)
	}
}

// greet handles a frame sent to all. Once all have met, such frames belong to other runs.
func (s *session) greet(data []byte) {
	if s.met == len(s.links) || s.err != nil {
		return
	}
	f, err := decode(data)
	switch {
	case err != nil:
		s.fail(fmt.Errorf("natsnet: %w", err))
	case f.sender == s.life:
	case f.version != protocol:
		s.refuse("the protocol version is %d here and %d in shard %d", protocol, f.version, f.from)
	case int(f.shards) != len(s.links):
		s.refuse("the number of shards is %d here and %d in shard %d", len(s.links), f.shards, f.from)
	case int(f.from) == s.shard:
		s.refuse("two of them are shard %d; give each run a name of its own", s.shard)
	case s.links[f.from].life == 0:
		s.emit(f.sender, frame{kind: status})
	}
}

// refuse fails, and says hello so that the other process fails for the same reason.
func (s *session) refuse(format string, args ...any) {
	s.emit(0, frame{kind: hello})
	s.fail(fmt.Errorf("natsnet: %w: %s", ErrMismatch, fmt.Sprintf(format, args...)))
}

// handle takes a frame sent to this life of this process.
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
	if l.life == 0 {
		l.life, l.hosts, l.owed = f.sender, f.hosts, 1
		s.met++
	} else if l.life != f.sender {
		return
	}
	if l.heard = now; f.ack > l.sent {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it acknowledges what was never sent", ErrMalformed)})
		return
	}
	for ; l.acked < f.ack; l.acked++ {
		l.inFlight -= len(l.unacked[0].payload)
		l.unacked[0], l.unacked = frame{}, l.unacked[1:]
	}
	switch f.kind {
	case part, last:
		s.accept(l, f, now)
	case request:
		for i := 0; f.ack == l.acked && uint64(i) < l.sent-l.acked; i++ {
			s.tell(l, l.unacked[i], now)
		}
	case bye:
		l.left = true
	case abort:
		s.fail(&PeerError{int(f.from), fmt.Errorf("has failed: %s", printable(f.payload))})
	default:
	}
	if f.sequence > l.received && (l.askedFor != l.received || now.Sub(l.asked) > 2*pulse) {
		l.asked, l.askedFor = now, l.received
		s.tell(l, frame{kind: request}, now)
	}
	s.pump(l, now)
}

func (s *session) accept(l *link, f frame, now time.Time) {
	if l.owed++; f.sequence != l.received {
		return
	}
	if len(l.partial)+len(f.payload) > s.maxMessage || l.held/4 > s.maxMessage {
		s.fail(&PeerError{int(f.from), fmt.Errorf("sent a %w: it passes the limit of %d bytes", ErrMalformed, s.maxMessage)})
		return
	}
	l.received, l.held, l.owed = l.received+1, l.held+len(f.payload), l.owed+len(f.payload)
	switch {
	case f.kind == part:
		l.partial = append(l.partial, f.payload...)
	case l.partial == nil:
		l.inbox = append(l.inbox, f.payload)
	default:
		l.inbox, l.partial = append(l.inbox, append(l.partial, f.payload...)), nil
	}
	if l.owed > window/4 {
		s.tell(l, frame{kind: status}, now)
	}
}

func printable(text []byte) string {
	return strings.Map(func(r rune) rune { return max(r, ' ') }, strings.ToValidUTF8(string(text[:min(len(text), maxCause)]), "?"))
}

const maxCause = 500

// beat sends what is owed, shows that this process lives, and finds those that do not.
func (s *session) beat(now time.Time) {
	for p := range s.links {
		switch l := &s.links[p]; {
		case l.life == 0 || l.left:
		case now.Sub(l.heard) > s.timeout:
			l.left = true
			s.fail(&PeerError{p, fmt.Errorf("has been silent for %v", s.timeout)})
		case l.owed > 0 || len(l.unacked) > 0 || now.Sub(l.spoke) > min(s.timeout/10, 250*time.Millisecond):
			s.tell(l, frame{kind: status}, now)
		}
	}
}

// farewell sends each peer a last frame, thrice, since it will not be asked for again.
func (s *session) farewell(f frame, now time.Time) {
	for range 3 {
		for p := range s.links {
			if l := &s.links[p]; l.life != 0 {
				s.tell(l, f, now)
			}
		}
	}
}

// settled reports whether no living peer still needs anything from here.
func (s *session) settled() bool {
	return !slices.ContainsFunc(s.links, func(l link) bool { return !l.left && len(l.unacked) > 0 })
}
