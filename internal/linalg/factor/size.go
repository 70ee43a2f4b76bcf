package factor

import (
	"math"
	"unsafe"

	"github.com/sgne-go/sgne/internal/base/parallel"
)

// maxWidth is the most columns of a panel. A wider supernode is cut into panels.
const maxWidth = 128

// panelWidth returns the width of the panel that starts at the given column of the supernode.
func (s supernode) panelWidth(column int32) int32 { return min(maxWidth, s.width-column) }

// stored returns the number of values in its panels.
func (s supernode) stored() (count int) {
	for c := int32(0); c < s.width; c += maxWidth {
		count += int(s.panelWidth(c)) * int(s.width-c+s.below)
	}
	return count
}

// small reports whether a solve passes the supernode quicker entry by entry than on the vector kernels.
func (s supernode) small() bool {
	const smallEntries = 200 // beyond the first column
	if s.width == 1 {
		return s.below < math.MaxUint16
	}
	return s.width <= maxWidth && s.below <= smallEntries && (s.width-1)*(s.below+s.width/2) <= smallEntries
}

func (a *Analysis) measure() {
	for _, s := range a.supernodes {
		w, r := float64(s.width), float64(s.below)
		a.entries += int64(s.width)*int64(s.below) + int64(s.width)*int64(s.width-1)/2
		a.flops += w * (r*r + r*w + w*w/3 + r)
		a.cost += cost(s.width, s.below)
		a.sideLength += s.stored()
		a.indices += int(s.width + s.below)
		a.tallest = max(a.tallest, int(s.width+s.below))
		a.widest = max(a.widest, int(s.panelWidth(0)))
		panels := int(s.width+maxWidth-1) / maxWidth
		a.panelCount += panels
		if !s.small() {
			a.largeCount += panels
		}
		a.maxUpdates += panels*int(s.below) + panels*(panels-1)/2
	}
}

// sides returns the number of triangles that are stored.
func (a *Analysis) sides() int {
	if a.symmetric {
		return 1
	}
	return 2
}

// Flops returns the floating-point operations of one Factor.
func (a *Analysis) Flops() float64 { return float64(a.sides()) * a.flops }

// Entries returns the number of entries of the factors, with the zeros that supernodes store.
func (a *Analysis) Entries() int64 { return int64(a.sides())*a.entries + int64(len(a.order)) }

// Bytes bounds all that New, Factor and Solve will allocate, with all workers.
func (a *Analysis) Bytes() int64 {
	const (
		index, word = 4, 8
		// overhead covers the small structures, and rounding to whole pages.
		overhead = 1 << 12
		rounding = 8
	)
	n, entries := len(a.order), len(a.pattern.Index)
	ghosts := a.maxGhosts()
	indices := a.indices
	if len(a.subforests) > 0 {
		indices *= 2
	}
	bytes := word*a.sides()*a.sideLength + index*(indices+a.maxPushes+a.largeCount)
	bytes += int(unsafe.Sizeof(update{})) * a.maxUpdates
	bytes += (int(unsafe.Sizeof(panel{})) + word + index) * a.panelCount
	bytes += (word + 2*index) * entries                            // their places, and their sorted copy
	bytes += (2*word+6*index)*n + (word+2*index)*len(a.supernodes) // the vectors, and the builder's tables
	bytes += (word+index)*ghosts + 2*int(unsafe.Sizeof(task{}))*len(a.subforests)
	rows, columns := a.blockSize()
	bytes += a.workers(0) * (index*(n+rows+columns) + word*((a.widest+rows)*columns+a.tallest) + int(unsafe.Sizeof(worker{})))
	return int64(bytes + min(bytes/rounding, 1<<20) + overhead)
}

func (a *Analysis) maxGhosts() (count int) {
	for _, forest := range a.subforests {
		count += forest.boundary
	}
	return count
}

// maxWorkers bounds the workers, each of which has an array as long as the order.
const maxWorkers = 16

func (a *Analysis) workers(requested int) int {
	if a.cost < sharedCost {
		return 1
	}
	return min(parallel.Workers(requested), maxWorkers)
}
