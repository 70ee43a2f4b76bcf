package natsnet

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"time"
)

// protocol is the version of the frames. Every version starts with the magic,
// the version and the sender's shard, so that a mismatch can be named.
const (
	magic    = "sgne"
	protocol = 2
)

type kind uint8

const (
	hello   kind = iota // announces the sender to everyone
	status              // carries only the counters
	part                // a part of a message, with more to come
	last                // the last part of a message
	request             // asks for the stream from position ack on again; the payload is the pass that had a gap
	bye                 // the sender leaves, and all that it sent was acknowledged
	abort               // the sender has failed, and the payload says why
	kindCount
)

// A frame is one NATS message.
type frame struct {
	version      uint16
	from, shards uint32
	kind         kind
	hostsServer  bool   // the sender runs the server
	sender       uint64 // the id of the sender's session
	// sequence is the position of a part in the sender's stream. In other frames it
	// is that of the next part.
	sequence uint64
	// ack is the position up to which the sender has received the other stream.
	ack uint64
	// ackTime is when that position was reached, on the sender's clock.
	ackTime time.Duration
	// pass counts how often the sender has gone back in its stream.
	pass    uint32
	payload []byte
}

// The offsets of a frame's fields. A CRC-32 of them all follows the payload.
const (
	versionOffset  = len(magic)
	fromOffset     = versionOffset + 2
	shardsOffset   = fromOffset + 4
	kindOffset     = shardsOffset + 4
	senderOffset   = kindOffset + 1
	sequenceOffset = senderOffset + 8
	ackOffset      = sequenceOffset + 8
	ackTimeOffset  = ackOffset + 8
	passOffset     = ackTimeOffset + 8
	payloadOffset  = passOffset + passSize

	passSize = 4

	// frameOverhead is the size of a frame without its payload.
	frameOverhead = payloadOffset + crc32.Size
	// hostsServerBit shares a byte with the kind.
	hostsServerBit = 0x80
)

var order = binary.LittleEndian

// append appends the encoded frame to b, which must be empty.
func (f *frame) append(b []byte) []byte {
	kindByte := byte(f.kind)
	if f.hostsServer {
		kindByte |= hostsServerBit
	}
	b = append(b, magic...)
	b = order.AppendUint16(b, f.version)
	b = order.AppendUint32(b, f.from)
	b = order.AppendUint32(b, f.shards)
	b = append(b, kindByte)
	b = order.AppendUint64(b, f.sender)
	b = order.AppendUint64(b, f.sequence)
	b = order.AppendUint64(b, f.ack)
	b = order.AppendUint64(b, uint64(f.ackTime))
	b = order.AppendUint32(b, f.pass)
	b = append(b, f.payload...)
	return order.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// decode reads a frame, whose payload aliases b. If the frame is of another
// version, it reads only the version and the sender's shard.
func decode(b []byte) (frame, error) {
	if len(b) < shardsOffset || string(b[:len(magic)]) != magic {
		return frame{}, fmt.Errorf("%w: %d bytes that are not from sgne", ErrMalformed, len(b))
	}
	f := frame{version: order.Uint16(b[versionOffset:]), from: order.Uint32(b[fromOffset:])}
	if f.version != protocol {
		return f, nil
	}
	end := len(b) - crc32.Size
	if len(b) < frameOverhead || order.Uint32(b[end:]) != crc32.ChecksumIEEE(b[:end]) {
		return f, fmt.Errorf("%w: it is cut short or its checksum is wrong", ErrMalformed)
	}
	f.shards = order.Uint32(b[shardsOffset:])
	f.kind = kind(b[kindOffset] &^ hostsServerBit)
	f.hostsServer = b[kindOffset]&hostsServerBit != 0
	f.sender = order.Uint64(b[senderOffset:])
	f.sequence = order.Uint64(b[sequenceOffset:])
	f.ack = order.Uint64(b[ackOffset:])
	f.ackTime = time.Duration(order.Uint64(b[ackTimeOffset:]))
	f.pass = order.Uint32(b[passOffset:])
	f.payload = b[payloadOffset:end]
	if f.kind >= kindCount || f.from >= f.shards || f.kind == request && len(f.payload) != passSize {
		return f, fmt.Errorf("%w: kind %d from shard %d of %d", ErrMalformed, f.kind, f.from, f.shards)
	}
	return f, nil
}
