package algorithms

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/base/atomicfile"
	"github.com/sgne-go/sgne/internal/base/peer"
	"github.com/sgne-go/sgne/operator"
)

// A Checkpoint is a stopped run, or one process's share of it. It is immutable.
type Checkpoint struct{ header checkpointHeader }

// The file is the format line, the header as a line of JSON, the states as
// little-endian float64s, and the CRC-32 of all that.
const (
	checkpointPrefix = "sgne-checkpoint/"
	checkpointFormat = checkpointPrefix + "1\n"
	maxHeader        = 1 << 20
	maxState         = 1 << 33
)

type checkpointHeader struct {
	Terms terms `json:"terms"`
	// Chosen are the terms with the steps that the run chose, which may be given in their place.
	Chosen terms `json:"chosen,omitempty"`
	// First and Last are the hosted agents.
	First int `json:"first"`
	Last  int `json:"last"`
	// Constants are η, ℓ, β, ℓ_u, the coupling, and 1 if symmetric. An estimate
	// depends on the start, which a resumed run need not be given again.
	Constants []float64 `json:"constants,omitempty"`
	Size      int       `json:"size"`
	// Snapshots are two in a run across processes: one may die before saving the later.
	Snapshots []snapshot `json:"snapshots"`
}

func (h *checkpointHeader) constants() *game.Constants {
	c := h.Constants
	if len(c) != 6 {
		return nil
	}
	return &game.Constants{
		Constants:          operator.Constants{Monotonicity: c[0], Lipschitz: c[1], Cocoercivity: c[2], Symmetric: c[5] == 1},
		AggregateLipschitz: c[3], Coupling: c[4],
	}
}

// Iteration returns the number of iterations done.
func (c *Checkpoint) Iteration() int {
	if n := len(c.header.Snapshots); n > 0 {
		return c.header.Snapshots[n-1].Iteration
	}
	return 0
}

// Save writes the checkpoint to a file, whole or not at all.
func (c *Checkpoint) Save(path string) error {
	header, err := json.Marshal(c.header)
	if err != nil {
		return fmt.Errorf("algorithms: checkpoint: %w", err)
	}
	return atomicfile.Write(path, func(file io.Writer) error {
		sum := crc32.NewIEEE()
		w, buffer := io.MultiWriter(file, sum), fmt.Appendf(nil, "%s%s\n", checkpointFormat, header)
		for _, s := range c.header.Snapshots {
			for part := range slices.Chunk(s.state, 1<<13) {
				if _, err := w.Write(peer.AppendFloats(buffer, part)); err != nil {
					return err
				}
				buffer = slices.Grow(buffer[:0], 8<<13)
			}
		}
		return binary.Write(file, binary.LittleEndian, sum.Sum32())
	})
}

// LoadCheckpoint reads a file that [Checkpoint.Save] or a run wrote.
func LoadCheckpoint(path string) (*Checkpoint, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	c, err := readCheckpoint(file, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func readCheckpoint(file io.ReaderAt, size int64) (*Checkpoint, error) {
	head := make([]byte, min(size, maxHeader))
	if _, err := io.ReadFull(io.NewSectionReader(file, 0, size), head); err != nil {
		return nil, err
	}
	rest, ok := bytes.CutPrefix(head, []byte(checkpointFormat))
	if version, _, _ := bytes.Cut(head, []byte("\n")); !ok && bytes.HasPrefix(head, []byte(checkpointPrefix)) {
		return nil, fmt.Errorf("the format is %.30q, but this version of sgne reads %q", version, checkpointFormat[:len(checkpointFormat)-1])
	} else if !ok {
		return nil, errors.New("this is not a checkpoint")
	}
	line, _, _ := bytes.Cut(rest, []byte("\n"))
	c := new(Checkpoint)
	h := &c.header
	if err := json.Unmarshal(line, h); err != nil {
		return nil, fmt.Errorf("the checkpoint's header is damaged: %w", err)
	}
	start := int64(len(checkpointFormat) + len(line) + 1)
	if h.Size < 1 || int64(h.Size) > maxState || len(h.Snapshots) < 1 || len(h.Snapshots) > 2 ||
		slices.ContainsFunc(h.Snapshots, func(s snapshot) bool { return s.Iteration < 0 || s.Samples < 0 }) {
		return nil, errors.New("the checkpoint's header is damaged: a count is out of range")
	}
	if want := start + 8*int64(h.Size)*int64(len(h.Snapshots)) + 4; size != want {
		return nil, fmt.Errorf("the checkpoint has %d bytes, want %d: it was cut short or changed", size, want)
	}
	body, sum := io.NewSectionReader(file, start, size-start), crc32.ChecksumIEEE(head[:start])
	buffer := make([]byte, 8<<13)
	for i := range h.Snapshots {
		h.Snapshots[i].state = make([]float64, h.Size)
		for part := range slices.Chunk(h.Snapshots[i].state, 1<<13) {
			if _, err := io.ReadFull(body, buffer[:8*len(part)]); err != nil {
				return nil, err
			}
			sum = crc32.Update(sum, crc32.IEEETable, buffer[:8*len(part)])
			peer.ReadFloats(part, buffer)
		}
	}
	var stored uint32
	if err := binary.Read(body, binary.LittleEndian, &stored); err != nil || stored != sum {
		return nil, errors.New("the checkpoint is damaged: its checksum does not match")
	}
	return c, nil
}

func (r *run) checkpoint(snapshots []snapshot) *Checkpoint {
	h := checkpointHeader{Terms: r.terms, Chosen: r.chosen, First: r.env.m.First, Last: r.env.m.Last, Size: len(r.now.state), Snapshots: snapshots}
	if c := r.env.constants; c != nil {
		h.Constants = []float64{c.Monotonicity, c.Lipschitz, c.Cocoercivity, c.AggregateLipschitz, c.Coupling, 0}
		if c.Symmetric {
			h.Constants[5] = 1
		}
	}
	return &Checkpoint{h}
}

func (r *run) save() error {
	path := r.env.settings.CheckpointFile
	if path == "" {
		return nil
	}
	snapshots := []snapshot{r.now}
	if r.env.group.Count > 1 {
		snapshots[0].state = slices.Clone(r.now.state)
		snapshots = slices.Concat(r.saved[max(0, len(r.saved)-1):], snapshots)
	}
	if err := r.checkpoint(snapshots).Save(path); err != nil {
		return fmt.Errorf("algorithms: checkpoint: %w", err)
	}
	r.saved = snapshots
	return nil
}

// resume goes back to the last iteration that every process has saved.
func (r *run) resume(c *Checkpoint) error {
	h, m := &c.header, r.env.m
	if err := r.terms.compare(h.Terms, "in the checkpoint"); err != nil && r.chosen.compare(h.Chosen, "") != nil {
		return err
	}
	if h.First != m.First || h.Last != m.Last || h.Size != len(r.now.state) {
		return fmt.Errorf("algorithms: %w: the checkpoint has %d values for agents %d up to %d, but this process needs %d for agents %d up to %d",
			ErrMismatch, h.Size, h.First, h.Last, len(r.now.state), m.First, m.Last)
	}
	var held []int
	for _, s := range h.Snapshots {
		held = append(held, s.Iteration)
	}
	all, err := peer.Swap(r.env.group, func(int) []int { return held })
	if err != nil {
		return err
	}
	for _, s := range slices.Backward(h.Snapshots) {
		if !slices.ContainsFunc(all, func(theirs []int) bool { return !slices.Contains(theirs, s.Iteration) }) {
			copy(r.now.state, s.state)
			r.now.Iteration, r.now.Samples, r.lastMet, r.saved = s.Iteration, s.Samples, s.Iteration, []snapshot{s}
			return nil
		}
	}
	return fmt.Errorf("algorithms: %w: the shards' checkpoints have no iteration in common: %v", ErrMismatch, all)
}
