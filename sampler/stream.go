package sampler

import "github.com/sgne-go/sgne/internal/base/kernel"

// A Stream is an addressed sequence of random numbers.
//
// A *Stream is also a Source for math/rand/v2, for gonum's distributions and
// for golang.org/x/exp/rand. Only that use changes it.
type Stream struct {
	address     kernel.Stream
	used, spare uint64
}

// NewStream returns the stream of one agent in one iteration. Streams that
// differ in any argument are independent.
func NewStream(seed uint64, agent, iteration int) Stream {
	return Stream{address: kernel.Stream{Key: scramble(scramble(seed) + uint64(agent)), ID: uint64(iteration)}}
}

// scramble is a bijection that spreads each bit over the word: the output
// function of SplitMix64.
func scramble(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Split returns the nth of a family of streams that are independent of each
// other and of s.
func (s Stream) Split(n uint64) Stream {
	return Stream{address: kernel.Stream{Key: scramble(scramble(s.address.Key) + n), ID: s.address.ID}}
}

// Normal fills dst with the standard normal variates from a position on.
func (s Stream) Normal(dst []float64, position uint64) { s.address.Normal(dst, position) }

// Uniform fills dst with the variates on (0, 1) from a position on. They come
// from the same bits as those of Normal: Split the stream to use both.
func (s Stream) Uniform(dst []float64, position uint64) { s.address.Uniform(dst, position) }

// Uint64 returns the next 64 random bits.
func (s *Stream) Uint64() uint64 {
	s.used++
	if s.used%2 == 0 {
		return s.spare
	}
	// The upper half of the counters is out of reach of Normal and Uniform.
	var word uint64
	word, s.spare = s.address.Block(1<<63 | s.used/2)
	return word
}

// Seed makes s the stream NewStream(seed, 0, 0).
func (s *Stream) Seed(seed uint64) { *s = NewStream(seed, 0, 0) }
