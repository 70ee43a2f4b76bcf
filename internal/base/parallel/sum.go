package parallel

import "github.com/sgne-go/sgne/internal/base/kernel"

// The chunks decide the bits of a sum, and so those of a resumed run: they must not change.
const (
	// A chunk has at least minChunk terms, and termsPerEntry for each entry of the
	// sum, so that adding up the partial sums costs little beside making them.
	minChunk      = 4096
	termsPerEntry = 16
)

// padding keeps the partial sums on separate cache lines.
const padding = 16

// A Sum adds terms into a vector in parallel. It cuts the terms into chunks by
// their number alone, so the bits of the result do not depend on the workers.
type Sum struct {
	add      func(sum []float64, lo, hi int)
	terms    int
	width    int
	partials []float64
	loop     *Loop
}

// NewSum returns the sum, of the given width, of the terms that add adds.
func NewSum(workers, terms, width int, add func(sum []float64, lo, hi int)) *Sum {
	s := &Sum{add: add, terms: terms, width: width}
	chunk := max(minChunk, termsPerEntry*width)
	if terms <= chunk {
		return s
	}
	s.partials = make([]float64, (terms+chunk-1)/chunk*s.stride())
	s.loop = New(workers, func(lo, hi int) {
		for c := lo; c < hi; c++ {
			partial := s.partials[c*s.stride():][:width]
			clear(partial)
			add(partial, c*chunk, min(terms, (c+1)*chunk))
		}
	})
	return s
}

func (s *Sum) stride() int { return s.width + padding }

// Run sets dst to the sum.
func (s *Sum) Run(dst []float64) {
	clear(dst)
	if s.loop == nil {
		s.add(dst, 0, s.terms)
		return
	}
	s.loop.Run(len(s.partials)/s.stride(), float64(s.terms))
	for at := 0; at < len(s.partials); at += s.stride() {
		kernel.Axpy(dst, 1, s.partials[at:at+s.width])
	}
}
