package sampler

import "github.com/sgne-go/sgne/internal/base/kernel"

// A Stream is a sequence of random numbers that can be read from any position.
//
// A *Stream is also a Source for math/rand/v2, for gonum's distributions and
// for golang.org/x/exp/rand. Only that use changes the stream.
type Stream struct {
	generator kernel.Stream
	// used counts the calls of Uint64. The generator makes two words at a time,
	// and spare holds the second.
	used, spare uint64
}

// NewStream returns the stream of one agent in one iteration. Streams that
// differ in any argument are independent.
func NewStream(seed uint64, agent, iteration int) Stream {
	key := scramble(scramble(seed) + uint64(agent))
	return Stream{generator: kernel.Stream{Key: key, ID: uint64(iteration)}}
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
	key := scramble(scramble(s.generator.Key) + n)
	return Stream{generator: kernel.Stream{Key: key, ID: s.generator.ID}}
}

// Normal fills dst with the standard normal variates from a position on.
func (s Stream) Normal(dst []float64, position uint64) { s.generator.Normal(dst, position) }

// Uniform fills dst with the variates on (0, 1) from a position on. They come
// from the same bits as those of Normal: Split the stream to use both.
func (s Stream) Uniform(dst []float64, position uint64) { s.generator.Uniform(dst, position) }

// sourceCounters is the first of the counters that Uint64 uses. Normal and Uniform
// never reach the upper half of the counters.
const sourceCounters = 1 << 63

// Uint64 returns the next 64 random bits.
func (s *Stream) Uint64() uint64 {
	s.used++
	if s.used%2 == 0 {
		return s.spare
	}
	var word uint64
	word, s.spare = s.generator.Block(sourceCounters | s.used/2)
	return word
}

// Seed makes s the stream NewStream(seed, 0, 0).
func (s *Stream) Seed(seed uint64) { *s = NewStream(seed, 0, 0) }
