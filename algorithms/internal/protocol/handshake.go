// Package protocol is what the processes of a run say to each other outside a
// scheme's steps: the handshake before the first, and the synchronisations
// between them. One process alone goes through the same calls, and sends nothing.
package protocol

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/sgne-go/sgne/algorithms/internal/fingerprint"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/network"
)

// version changes whenever the schemes or the driver change what they send.
const version = 2

// A Shard is one process's place in a run.
type Shard struct {
	// Game has the agents that this process steps, and Model is its model.
	Game  *game.Game
	Model *model.Game
	// Whole is the game if all of it is here, even when others step part of it.
	Whole *game.Game

	Peers *peer.Group
	// Transport is nil in a run that was given none.
	Transport network.Transport

	// The handshake sets the rest.

	// Shard p hosts the agents from Bounds[p] up to Bounds[p+1].
	Bounds []int
	// Random and Drawn hold if they do in any process, and Known if it does in all. See model.Game.
	Random, Drawn, Known bool
	// Recording is shard 0's, which alone has a recorder that is called.
	Recording Recording

	meter meter
}

// Recording says whether iterates are recorded, and how often.
type Recording struct {
	On bool
	// Every is a number of iterations, or 0 for the default.
	Every int
}

// Check returns why a game cannot be run over a transport, which may be nil.
func Check(g *game.Game, t network.Transport) error {
	count := peer.NewGroup(t).Count
	switch {
	case count == 1 && !model.Of(g).Whole():
		return errors.New("some agents are in other processes, but there are no other processes")
	case count > g.Agents():
		return fmt.Errorf("has %d shards, but the game has only %d agents", count, g.Agents())
	}
	return nil
}

// NewShard takes this process's share of a game that has passed Check: the hosted
// agents or, if the game is all here, an even share of them.
func NewShard(g *game.Game, t network.Transport) (*Shard, error) {
	s := &Shard{Game: g, meter: meter{Transport: t}}
	if t != nil {
		s.Transport = &s.meter
	}
	s.Peers = peer.NewGroup(s.Transport)
	m := model.Of(g)
	if m.Whole() {
		s.Whole = g
	}
	if m.Whole() && !s.Alone() {
		first := firstAgent(m, s.Peers.Index, s.Peers.Count)
		last := firstAgent(m, s.Peers.Index+1, s.Peers.Count)
		part, err := g.Shard(first, last)
		if err != nil {
			return nil, err
		}
		s.Game = part
	}
	s.Model = model.Of(s.Game)
	return s, nil
}

// firstAgent returns the first agent of a shard. Shards get about as many
// variables each, and at least one agent.
func firstAgent(m *model.Game, shard, shards int) (agent int) {
	for p := 1; p <= shard; p++ {
		even, _ := slices.BinarySearch(m.Starts, int(int64(m.Dim())*int64(p)/int64(shards)))
		agent = min(max(even, agent+1), m.Agents()-(shards-p))
	}
	return agent
}

// Alone reports whether this is the run's only process.
func (s *Shard) Alone() bool { return s.Peers.Count == 1 }

// IsRoot reports whether this is shard 0, which records and reports.
func (s *Shard) IsRoot() bool { return s.Peers.Index == 0 }

// Variables returns the range of the hosted agents' variables.
func (s *Shard) Variables() (lo, hi int) {
	return s.Model.Starts[s.Model.First], s.Model.Starts[s.Model.Last]
}

// A hello is what each process tells the others in the handshake.
type hello struct {
	Fingerprint          fingerprint.Fingerprint `json:"Terms"`
	First, Last          int
	Recording            bool
	RecordEvery          int
	Random, Drawn, Known bool
}

// Handshake checks that all processes are about to do the run with this
// fingerprint, and host all agents between them. If not, every process finds a
// difference of its own, and returns an error that wraps fingerprint.ErrMismatch.
func (s *Shard) Handshake(run fingerprint.Fingerprint, recording Recording) error {
	m := s.Model
	mine := hello{
		Fingerprint: maps.Clone(run), First: m.First, Last: m.Last,
		Recording: recording.On, RecordEvery: recording.Every, Random: m.Random, Drawn: m.Drawn, Known: m.Known,
	}
	mine.Fingerprint.Add("protocol version", version)
	all, err := peer.Swap(s.Peers, func(int) hello { return mine })
	if err != nil {
		return fmt.Errorf("algorithms: %w", err)
	}
	for p, theirs := range all {
		if err := mine.Fingerprint.Compare(theirs.Fingerprint, fmt.Sprintf("in shard %d", p)); err != nil {
			return err
		}
	}
	s.Recording = Recording{On: all[0].Recording, Every: all[0].RecordEvery}
	s.Bounds = []int{0}
	s.Known = true
	for p, theirs := range all {
		isLast := p == len(all)-1
		if theirs.First != s.Bounds[p] || theirs.Last <= theirs.First || isLast && theirs.Last != m.Agents() {
			return fmt.Errorf("algorithms: %w: shard %d hosts agents %d up to %d, but the shards must host all %d agents in order",
				fingerprint.ErrMismatch, p, theirs.First, theirs.Last, m.Agents())
		}
		s.Bounds = append(s.Bounds, theirs.Last)
		s.Random = s.Random || theirs.Random
		s.Drawn = s.Drawn || theirs.Drawn
		s.Known = s.Known && theirs.Known
	}
	return nil
}

// PoolWarnings returns the warnings of all processes, in order of shard.
func (s *Shard) PoolWarnings(mine []string) ([]string, error) {
	all, err := peer.Swap(s.Peers, func(int) []string { return mine })
	return slices.Concat(all...), err
}

// CommonIteration returns the last of the saved iterations that every process has saved too.
func (s *Shard) CommonIteration(saved []int) (int, error) {
	all, err := peer.Swap(s.Peers, func(int) []int { return saved })
	if err != nil {
		return 0, err
	}
	for _, k := range slices.Backward(saved) {
		lacks := func(theirs []int) bool { return !slices.Contains(theirs, k) }
		if !slices.ContainsFunc(all, lacks) {
			return k, nil
		}
	}
	return 0, fmt.Errorf("algorithms: %w: the shards' checkpoints have no iteration in common: %v", fingerprint.ErrMismatch, all)
}
