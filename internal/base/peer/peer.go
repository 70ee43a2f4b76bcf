// Package peer carries vectors and small records between the processes of a run.
package peer

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Transport delivers messages once each and in order.
type Transport interface {
	Shard() (index, count int)
	Send(to int, message []byte) error
	Receive(from int) ([]byte, error)
}

// ErrMalformed says that a message does not have the form that its receiver expects.
var ErrMalformed = errors.New("malformed message")

// A Group is one process's view of a run. All its processes must call the
// collective methods in the same order; in a group of one they do nothing.
type Group struct {
	Index, Count int
	transport    Transport
	buffer       []byte
}

// NewGroup returns the group on a transport, or a group of one if it is nil.
func NewGroup(t Transport) *Group {
	g := &Group{Count: 1, transport: t}
	if t != nil {
		g.Index, g.Count = t.Shard()
	}
	return g
}

// AppendFloats appends v to b, little-endian.
func AppendFloats(b []byte, v []float64) []byte {
	b = slices.Grow(b, 8*len(v))
	for _, x := range v {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
	}
	return b
}

// ReadFloats fills v from the start of b, which must be long enough, and returns the rest.
func ReadFloats(v []float64, b []byte) []byte {
	for i := range v {
		v[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
	return b[8*len(v):]
}

// Send sends the parts as one message.
func (g *Group) Send(to int, parts ...[]float64) error {
	g.buffer = g.buffer[:0]
	for _, part := range parts {
		g.buffer = AppendFloats(g.buffer, part)
	}
	return g.transport.Send(to, g.buffer)
}

// Receive fills the parts from one message, which must fit them exactly.
func (g *Group) Receive(from int, parts ...[]float64) error {
	message, err := g.transport.Receive(from)
	if err != nil {
		return err
	}
	want := 0
	for _, part := range parts {
		want += 8 * len(part)
	}
	if len(message) != want {
		return fmt.Errorf("%w from shard %d: %d bytes, want %d", ErrMalformed, from, len(message), want)
	}
	for _, part := range parts {
		message = ReadFloats(part, message)
	}
	return nil
}

// Broadcast copies the parts from shard 0 to all.
func (g *Group) Broadcast(parts ...[]float64) error {
	if g.Index > 0 {
		return g.Receive(0, parts...)
	}
	for to := 1; to < g.Count; to++ {
		if err := g.Send(to, parts...); err != nil {
			return err
		}
	}
	return nil
}

// Gather copies to shard 0 the entries of v that each process p owns, which
// are bounds[p] to bounds[p+1].
func (g *Group) Gather(v []float64, bounds []int) error {
	if g.Index > 0 {
		return g.Send(0, v[bounds[g.Index]:bounds[g.Index+1]])
	}
	for from := 1; from < g.Count; from++ {
		if err := g.Receive(from, v[bounds[from]:bounds[from+1]]); err != nil {
			return err
		}
	}
	return nil
}

// Fold passes v from shard 0 through the others in order and back, and each
// updates it in turn. A sum made this way has the bits that one process would get.
func (g *Group) Fold(v []float64, update func()) error {
	if g.Index > 0 {
		if err := g.Receive(g.Index-1, v); err != nil {
			return err
		}
	}
	update()
	if g.Count == 1 {
		return nil
	}
	if err := g.Send((g.Index+1)%g.Count, v); err != nil {
		return err
	}
	if g.Index > 0 {
		return nil
	}
	return g.Receive(g.Count-1, v)
}

// AllReduce is Fold, after which every process has the outcome.
func (g *Group) AllReduce(v []float64, update func()) error {
	if err := g.Fold(v, update); err != nil {
		return err
	}
	return g.Broadcast(v)
}

// Swap sends record(p) to each other process p, and returns what each sent
// here. This process's place holds its record for itself.
func Swap[T any](g *Group, record func(to int) T) ([]T, error) {
	all := make([]T, g.Count)
	for to := range all {
		if to == g.Index {
			all[to] = record(to)
			continue
		}
		message, err := json.Marshal(record(to))
		if err == nil {
			err = g.transport.Send(to, message)
		}
		if err != nil {
			return nil, err
		}
	}
	for from := range all {
		if from == g.Index {
			continue
		}
		message, err := g.transport.Receive(from)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(message, &all[from]); err != nil {
			return nil, fmt.Errorf("%w from shard %d: %w", ErrMalformed, from, err)
		}
	}
	return all, nil
}
