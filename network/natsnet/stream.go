package natsnet

import (
	"slices"
	"sort"
)

// The messages from one process to another form a stream. Each byte has a position
// in it, and so has the end of each message. Positions do not depend on how the
// stream is cut into parts, so what is sent again may be cut differently.

// end returns the position after a part.
func (f *frame) end() uint64 {
	end := f.sequence + uint64(len(f.payload))
	if f.kind == last {
		end++
	}
	return end
}

// An outbox is the sending side of a stream.
type outbox struct {
	messages []queuedMessage // those that are not wholly acknowledged

	// These are positions: acked ≤ next ≤ sent ≤ end.
	acked uint64 // the peer has all before it
	next  uint64 // where the next part starts
	sent  uint64 // nothing from here on was ever sent
	end   uint64
}

type queuedMessage struct {
	data []byte
	end  uint64 // the position after the message's end
}

// add appends a copy of a message to the stream.
func (o *outbox) add(message []byte) {
	o.end += uint64(len(message)) + 1
	o.messages = append(o.messages, queuedMessage{data: slices.Clone(message), end: o.end})
}

func (o *outbox) hasUnsent() bool { return o.next < o.end }
func (o *outbox) isEmpty() bool   { return o.acked == o.end }

// nextPart cuts off a part of at most size bytes. There must be something unsent.
func (o *outbox) nextPart(size int) frame {
	m := o.messages[sort.Search(len(o.messages), func(i int) bool { return o.messages[i].end > o.next })]
	unsent := int(m.end - 1 - o.next)
	f := frame{kind: last, sequence: o.next, payload: m.data[len(m.data)-unsent:]}
	if unsent > size {
		f.kind = part
		f.payload = f.payload[:size]
	}
	o.next = f.end()
	o.sent = max(o.sent, o.next)
	return f
}

// acknowledge drops what lies before position ack.
func (o *outbox) acknowledge(ack uint64) {
	o.acked = max(o.acked, ack)
	o.next = max(o.next, ack)
	for len(o.messages) > 0 && o.messages[0].end <= ack {
		o.messages[0] = queuedMessage{} // frees the data
		o.messages = o.messages[1:]
	}
}

// rewind makes all that is not acknowledged unsent again.
func (o *outbox) rewind() { o.next = o.acked }

// An inbox is the receiving side of a stream.
type inbox struct {
	received uint64   // the position up to which all has arrived
	partial  []byte   // the start of the next message
	messages [][]byte // whole and unread
	buffered int      // the bytes in partial and messages
}

// newBytes returns what a part adds to the stream. It returns false for a part
// that has arrived before, or that follows a gap.
func (in *inbox) newBytes(f frame) ([]byte, bool) {
	if f.sequence > in.received || f.end() <= in.received {
		return nil, false
	}
	return f.payload[in.received-f.sequence:], true
}

// add takes the new bytes of a part.
func (in *inbox) add(f frame, data []byte) {
	in.received = f.end()
	in.buffered += len(data)
	switch {
	case f.kind == part:
		in.partial = append(in.partial, data...)
	case in.partial == nil:
		in.messages = append(in.messages, data)
	default:
		in.messages = append(in.messages, append(in.partial, data...))
		in.partial = nil
	}
}

// take removes the first message. There must be one.
func (in *inbox) take() []byte {
	message := in.messages[0]
	in.messages[0] = nil
	in.messages = in.messages[1:]
	in.buffered -= len(message)
	return message
}
