package network

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/base/peer"
)

// A Transport joins the processes of a run, which are called shards. It delivers
// each message once and in order, or fails. One goroutine uses it at a time.
type Transport interface {
	// Shard returns this process's number, from 0, and the number of processes.
	Shard() (index, count int)
	// Send queues a copy of the message, without waiting for the receiver.
	Send(to int, message []byte) error
	// Receive waits for the next message from a shard.
	Receive(from int) ([]byte, error)
	// Abort tells the other shards that this one has failed, so that their
	// calls fail too.
	Abort(cause error)
}

// An Exchange is how the agents that one process hosts hear from the others.
// All processes must make their fields and rounds in the same order. It is not
// safe for concurrent use.
type Exchange struct {
	group  *peer.Group
	bounds []int
	// local numbers the hosted agents from 0, followed by their other neighbours.
	local *kernel.Adjacency
	// For each shard, halo has its agents that have a neighbour here, and boundary
	// has ours that have one there.
	halo, boundary [][]int
	parts          [][]float64 // of the message in progress
}

// NewExchange returns the exchange on a graph, which may be nil if only views
// are needed. Shard p hosts the agents from bounds[p] up to bounds[p+1]. With a
// nil transport there is one shard, and bounds may be nil too if there is a graph.
func NewExchange(g *Graph, t Transport, bounds []int) (*Exchange, error) {
	e := &Exchange{group: peer.NewGroup(t), bounds: slices.Clone(bounds)}
	if bounds == nil && g != nil {
		e.bounds = []int{0, g.n}
	}
	count := e.group.Count
	switch {
	case len(e.bounds) != count+1 || e.bounds[0] != 0 || !slices.IsSorted(e.bounds):
		return nil, errors.New("network: the bounds must rise from 0, and number one more than the shards")
	case g == nil:
		return e, nil
	case g.n != e.bounds[count]:
		return nil, fmt.Errorf("network: the graph has %d agents, want %d", g.n, e.bounds[count])
	case count == 1:
		e.local = &g.adjacent
		return e, nil
	}
	e.partition(g)
	return e, nil
}

// partition finds the agents on the boundary with each other shard, and numbers
// the rows that this process holds.
func (e *Exchange) partition(g *Graph) {
	first, last := e.hosted()
	e.halo = make([][]int, e.group.Count)
	e.boundary = make([][]int, e.group.Count)
	haloRow := map[int]int{}
	for i := first; i < last; i++ {
		for j := range g.Neighbors(i) {
			if p := e.host(j); p != e.group.Index {
				haloRow[j] = 0 // numbered below
				e.boundary[p] = append(e.boundary[p], i)
			}
		}
	}
	for p := range e.boundary {
		e.boundary[p] = slices.Compact(e.boundary[p])
	}
	for k, j := range slices.Sorted(maps.Keys(haloRow)) {
		haloRow[j] = last - first + k
		p := e.host(j)
		e.halo[p] = append(e.halo[p], j)
	}

	// Each row keeps the graph's order of neighbours, and so the bits of its sum.
	e.local = &kernel.Adjacency{Start: []int{0}}
	for i := first; i < last; i++ {
		for j, w := range g.Neighbors(i) {
			row, remote := haloRow[j]
			if !remote {
				row = j - first
			}
			e.local.To = append(e.local.To, int32(row))
			e.local.Weight = append(e.local.Weight, w)
		}
		e.local.Start = append(e.local.Start, len(e.local.To))
	}
}

func (e *Exchange) hosted() (first, last int) {
	return e.bounds[e.group.Index], e.bounds[e.group.Index+1]
}

func (e *Exchange) host(agent int) int {
	p, _ := slices.BinarySearch(e.bounds, agent+1)
	return p - 1
}

// A Field is a vector for each agent, of which a process holds those of its
// own agents and receives some of the others.
type Field struct {
	adjacent *kernel.Adjacency
	width    int
	values   []float64
	own      []float64     // the hosted part of values; nil in one process
	out, in  [][][]float64 // the parts of values to swap with each shard
}

// NewField returns a field of vectors of one width, which neighbours on the
// graph tell each other. The exchange must have a graph.
func (e *Exchange) NewField(width int) *Field {
	f := &Field{adjacent: e.local, width: width}
	if e.group.Count == 1 {
		return f
	}
	first, last := e.hosted()
	rows := last - first
	for _, agents := range e.halo {
		rows += len(agents)
	}
	f.values = make([]float64, rows*width)
	f.own = f.values[:(last-first)*width]
	f.out, f.in = make([][][]float64, e.group.Count), make([][][]float64, e.group.Count)
	rest := f.values[len(f.own):]
	for p, agents := range e.halo {
		if width == 0 || len(agents) == 0 {
			continue
		}
		size := len(agents) * width
		f.in[p] = [][]float64{rest[:size]}
		rest = rest[size:]
		for _, i := range e.boundary[p] {
			f.out[p] = append(f.out[p], f.own[(i-first)*width:][:width])
		}
	}
	return f
}

// NewView returns a field that is one long vector, of which agent i owns the
// entries from offsets[i] up to offsets[i+1]. This process receives the parts of
// the agents for which wanted is true, whether or not they are neighbours.
func (e *Exchange) NewView(offsets []int, wanted func(agent int) bool) (*Field, error) {
	count := e.group.Count
	if len(offsets) != e.bounds[count]+1 || offsets[0] != 0 || !slices.IsSorted(offsets) {
		return nil, errors.New("network: the offsets must rise from 0, and number one more than the agents")
	}
	f := new(Field)
	if count == 1 {
		return f, nil
	}
	first, last := e.hosted()
	f.values = make([]float64, offsets[len(offsets)-1])
	f.own = f.values[offsets[first]:offsets[last]]
	f.out, f.in = make([][][]float64, count), make([][][]float64, count)
	asked, err := peer.Swap(e.group, func(p int) (spans [][2]int) {
		for i := e.bounds[p]; i < e.bounds[p+1] && p != e.group.Index; i++ {
			if offsets[i] == offsets[i+1] || !wanted(i) {
				continue
			}
			if n := len(spans) - 1; n >= 0 && spans[n][1] == offsets[i] {
				spans[n][1] = offsets[i+1] // it adjoins the last span
			} else {
				spans = append(spans, [2]int{offsets[i], offsets[i+1]})
			}
		}
		for _, s := range spans {
			f.in[p] = append(f.in[p], f.values[s[0]:s[1]])
		}
		return spans
	})
	if err != nil {
		return nil, err
	}
	for p, spans := range asked {
		for _, s := range spans {
			if s[0] < offsets[first] || s[0] > s[1] || s[1] > offsets[last] {
				return nil, fmt.Errorf("network: %w from shard %d: it asks for entries that are not here", peer.ErrMalformed, p)
			}
			f.out[p] = append(f.out[p], f.values[s[0]:s[1]])
		}
	}
	return f, nil
}

// Set gives the field the hosted agents' vectors, one after another, for the
// next round. The field may keep the slice, which must not change while the
// round's values are in use.
func (f *Field) Set(values []float64) {
	if f.out == nil {
		f.values = values
	} else {
		copy(f.own, values)
	}
}

// Round brings the fields up to date, with at most one message to each shard.
func (e *Exchange) Round(fields ...*Field) error {
	if e.group.Count == 1 {
		return nil
	}
	for p := range e.group.Count {
		e.parts = e.parts[:0]
		for _, f := range fields {
			e.parts = append(e.parts, f.out[p]...)
		}
		if len(e.parts) == 0 {
			continue
		}
		if err := e.group.Send(p, e.parts...); err != nil {
			return err
		}
	}
	for p := range e.group.Count {
		e.parts = e.parts[:0]
		for _, f := range fields {
			e.parts = append(e.parts, f.in[p]...)
		}
		if len(e.parts) == 0 {
			continue
		}
		if err := e.group.Receive(p, e.parts...); err != nil {
			return err
		}
	}
	return nil
}

// Values returns the whole vector of a view after a round. Entries that are
// neither hosted nor wanted are zero.
func (f *Field) Values() []float64 { return f.values }

// Mix sets dst to keep·v_i + scale·(Lv)_i for the hosted agents lo to hi,
// counted from the first hosted one, after a round on a field from NewField.
// With keep 0 and scale 1 it is the Laplacian. Calls may run concurrently.
func (f *Field) Mix(dst []float64, lo, hi int, keep, scale float64) {
	f.adjacent.Mix(dst, f.values, f.width, lo, hi, keep, scale)
}
