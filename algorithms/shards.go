package algorithms

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/network"
)

// A link is the transport, if there is one, with what the processes have agreed
// on and what they have sent.
type link struct {
	network.Transport
	counting              bool
	messages, bytes       int64
	allMessages, allBytes int64

	recording         bool
	recordEvery       int
	steppingAtMeeting time.Duration
}

func (l *link) Send(to int, message []byte) error {
	if l.counting {
		l.messages++
		l.bytes += int64(len(message))
	}
	return l.Transport.Send(to, message)
}

// A greeting is what each process tells the others before a run.
type greeting struct {
	Terms                terms
	First, Last          int
	Recording            bool
	RecordEvery          int
	Random, Drawn, Known bool
}

// roundsVersion changes whenever the schemes or the driver change what they send.
const roundsVersion = 1

// join takes this process's shard of the game, and checks that all processes
// are about to do the same run.
func (r *run) join(g *game.Game) error {
	e, s := r.env, &r.env.settings
	r.link = &link{Transport: s.Transport}
	if s.Transport != nil {
		e.transport = r.link
	}
	e.group, e.Game = peer.NewGroup(e.transport), g
	index, count, agents := e.group.Index, e.group.Count, g.Agents()
	switch whole := model.Of(g).Whole(); {
	case !whole && count == 1:
		return settingError("transport", "some agents are in other processes, but there are no other processes")
	case count > agents:
		return settingError("transport", "has %d shards, but the game has only %d agents", count, agents)
	case whole && count > 1:
		var err error
		if e.Game, err = g.Shard(cut(model.Of(g), index, count), cut(model.Of(g), index+1, count)); err != nil {
			return err
		}
		fallthrough
	case whole:
		e.whole = g
	}
	e.m, r.terms = model.Of(e.Game), termsOf(g, r.method, s)

	mine := greeting{
		Terms: maps.Clone(r.terms), First: e.m.First, Last: e.m.Last, Recording: s.Recorder != nil, RecordEvery: s.RecordEvery,
		Random: e.m.Random, Drawn: e.m.Drawn, Known: e.m.Known,
	}
	if count > 1 {
		mine.Terms.addShared(s, e.whole != nil)
	}
	all, err := peer.Swap(e.group, func(int) greeting { return mine })
	if err != nil {
		return fmt.Errorf("algorithms: %w", err)
	}
	r.link.recording, r.link.recordEvery = all[0].Recording, all[0].RecordEvery
	for p, theirs := range all {
		if err := mine.Terms.compare(theirs.Terms, fmt.Sprintf("in shard %d", p)); err != nil {
			r.agreed = true // each process finds a difference of its own, and names it
			return err
		}
	}
	e.bounds = []int{0}
	for p, theirs := range all {
		if theirs.First != e.bounds[p] || theirs.Last <= theirs.First || p == count-1 && theirs.Last != agents {
			r.agreed = true
			return fmt.Errorf("algorithms: %w: shard %d hosts agents %d up to %d, but the shards must host all %d agents in order",
				ErrMismatch, p, theirs.First, theirs.Last, agents)
		}
		e.bounds = append(e.bounds, theirs.Last)
		e.random, e.drawn, e.unknown = e.random || theirs.Random, e.drawn || theirs.Drawn, e.unknown || !theirs.Known
	}
	return nil
}

// cut returns the first agent of a shard. Shards get about as many variables
// each, and at least one agent.
func cut(m *model.Game, shard, shards int) (agent int) {
	for p := 1; p <= shard; p++ {
		even, _ := slices.BinarySearch(m.Starts, int(int64(m.Dim())*int64(p)/int64(shards)))
		agent = min(max(even, agent+1), m.Agents()-(shards-p))
	}
	return agent
}

var errOneProcess = errors.New("algorithms: this method runs in one process only")
