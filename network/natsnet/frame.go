package natsnet

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// protocol is the version of the frames. Every version starts with the magic,
// the version and the sender, so that a mismatch can be named.
const (
	magic    = "sgne"
	protocol = 1
)

type kind uint8

const (
	hello   kind = iota // to all: here I am
	status              // nothing but the counters
	part                // of a message, with more to come
	last                // the last part of a message
	request             // send again from ack on
	bye                 // all that I sent was acknowledged, and I am leaving
	abort               // I have failed; the payload says why
	kinds
)

// A frame is one NATS message.
type frame struct {
	version      uint16
	from, shards uint32
	kind         kind
	hosts        bool // the sender runs the server; it is the top bit of the kind
	// sender tells this life of a process from any other with its shard number.
	sender uint64
	// sequence numbers a part; in other frames it counts the parts sent. ack counts the parts received.
	sequence, ack uint64
	payload       []byte
}

const headerSize = len(magic) + 2 + 4 + 4 + 1 + 3*8 + 4

var order = binary.LittleEndian

func (f *frame) append(b []byte) []byte {
	b = order.AppendUint16(append(b, magic...), f.version)
	b = order.AppendUint32(order.AppendUint32(b, f.from), f.shards)
	if b = append(b, byte(f.kind)); f.hosts {
		b[len(b)-1] |= 0x80
	}
	b = order.AppendUint64(b, f.sender)
	b = append(order.AppendUint64(order.AppendUint64(b, f.sequence), f.ack), f.payload...)
	return order.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// decode reads a frame, whose payload aliases b. Of another version it reads only the start.
func decode(b []byte) (frame, error) {
	if len(b) < 10 || string(b[:4]) != magic {
		return frame{}, fmt.Errorf("%w: %d bytes that are not from sgne", ErrMalformed, len(b))
	}
	f := frame{version: order.Uint16(b[4:]), from: order.Uint32(b[6:])}
	if f.version != protocol {
		return f, nil
	}
	end := len(b) - 4
	if len(b) < headerSize || order.Uint32(b[end:]) != crc32.ChecksumIEEE(b[:end]) {
		return f, fmt.Errorf("%w: it is cut short or its checksum is wrong", ErrMalformed)
	}
	f.shards, f.kind, f.hosts, f.sender = order.Uint32(b[10:]), kind(b[14]&0x7f), b[14]&0x80 != 0, order.Uint64(b[15:])
	f.sequence, f.ack, f.payload = order.Uint64(b[23:]), order.Uint64(b[31:]), b[39:end]
	if f.kind >= kinds || f.from >= f.shards {
		return f, fmt.Errorf("%w: kind %d from shard %d of %d", ErrMalformed, f.kind, f.from, f.shards)
	}
	return f, nil
}
