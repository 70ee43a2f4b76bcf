package firstorder

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/base/kernel"
	"github.com/sgne-go/sgne/internal/linalg/dense"
)

const (
	// memory is the number of steps that an extrapolation combines.
	memory = 10
	// ridge keeps the Gram matrix of nearly parallel residuals from being singular.
	ridge = 1e-13
	// wildest is the size beyond which an extrapolation is not worth a call.
	wildest = 0x1p90
)

// anderson extrapolates a fixed-point iteration from its last few steps. It
// falls back on the plain step whenever that turns out not to have helped.
type anderson struct {
	weight []float64
	// The steps are kept in a ring, of which count places are filled and next is the oldest.
	images, residuals [memory][]float64
	gram              [memory][memory]float64
	count, next       int

	// fallback is the plain step, while an extrapolation is on trial, and norm the size of its residual.
	fallback []float64
	norm     float64

	residual, mixed []float64
	factors         dense.LU
}

func newAnderson(metric []float64) *anderson {
	a := &anderson{weight: make([]float64, len(metric)), mixed: make([]float64, len(metric))}
	for i, m := range metric {
		a.weight[i] = 1 / math.Sqrt(m)
	}
	return a
}

func (a *anderson) forget() {
	a.count, a.next = 0, 0
	a.fallback = nil
}

// mix returns the point to go on from, given that w maps to image.
func (a *anderson) mix(w, image []float64) []float64 {
	a.residual = slices.Grow(a.residual[:0], len(w))[:len(w)]
	floats.SubTo(a.residual, image, w)
	floats.Mul(a.residual, a.weight)
	norm := math.Sqrt(kernel.Dot(a.residual, a.residual))
	if plain := a.fallback; plain != nil && !(norm < a.norm) {
		a.forget()
		return plain
	}
	latest := a.remember(image)
	a.norm, a.fallback = norm, nil
	if a.count < 2 || !a.extrapolate() {
		return image
	}
	a.fallback = latest
	return a.mixed
}

// remember puts the present residual and its image in the ring, and returns the copy of the image.
func (a *anderson) remember(image []float64) []float64 {
	place := a.next
	a.images[place] = append(a.images[place][:0], image...)
	a.residuals[place], a.residual = a.residual, a.residuals[place]
	a.next = (place + 1) % memory
	a.count = min(a.count+1, memory)
	for k := range a.count {
		a.gram[place][k] = kernel.Dot(a.residuals[place], a.residuals[k])
		a.gram[k][place] = a.gram[place][k]
	}
	return a.images[place]
}

// extrapolate combines the images with the weights, of sum 1, that give the least residual.
func (a *anderson) extrapolate() bool {
	gram := a.factors.Reset(a.count)
	var weights [memory]float64
	for k := range a.count {
		copy(gram.Row(k), a.gram[k][:])
		gram.Row(k)[k] *= 1 + ridge
		weights[k] = 1
	}
	if !a.factors.Factor() {
		return false
	}
	a.factors.Solve(weights[:a.count])
	sum := floats.Sum(weights[:])
	clear(a.mixed)
	for k, image := range a.images[:a.count] {
		kernel.Axpy(a.mixed, weights[k]/sum, image)
	}
	return kernel.Within(a.mixed, wildest)
}
