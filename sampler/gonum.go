package sampler

import (
	"math/rand/v2"
	"reflect"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sgne-go/sgne/internal/model"
)

// FromGonum adapts a distribution of gonum's distuv, which build makes on the source
// that it is given. The mean is known if the distribution has a Mean method, unless
// its tails are too heavy for it to have a mean, as those of Student's t are for ν ≤ 1.
func FromGonum[T interface{ Rand() float64 }](build func(rand.Source) T) Distribution {
	first, ok := buildFirst(build)
	if !ok {
		return custom{size: 1}
	}
	c := custom{size: 1, heavyTailed: hasNoMean(first)}
	c.bind = func(s *Stream) func([]float64) {
		r := build(s)
		return func(dst []float64) { dst[0] = r.Rand() }
	}
	if m, ok := any(first).(interface{ Mean() float64 }); ok && trustsMean(first) {
		c.mean = []float64{m.Mean()}
	}
	return c
}

// FromGonumVector is [FromGonum] for a distribution of distmv.
func FromGonumVector[T interface{ Rand([]float64) []float64 }](build func(rand.Source) T) Distribution {
	first, ok := buildFirst(build)
	if !ok {
		return custom{size: 1}
	}
	c := custom{size: len(first.Rand(nil)), heavyTailed: hasNoMean(first)}
	c.bind = func(s *Stream) func([]float64) {
		r := build(s)
		return func(dst []float64) { r.Rand(dst) }
	}
	if m, ok := any(first).(interface{ Mean([]float64) []float64 }); ok && trustsMean(first) {
		c.mean = m.Mean(nil)
	}
	return c
}

// buildFirst returns a distribution to inspect, and false if there is none. The
// constructors of distmv return nil for a covariance that is not positive definite.
func buildFirst[T any](build func(rand.Source) T) (first T, ok bool) {
	if build == nil {
		return first, false
	}
	first = build(new(Stream))
	return first, !model.Nil(first)
}

// hasNoMean reports whether d is one of gonum's distributions, with parameters for
// which it has no mean. For Student's t, gonum's Mean returns the centre even then.
func hasNoMean(d any) bool {
	// To import distmv would add golang.org/x/tools to every user's dependencies.
	if t, ok := d.(interface{ Nu() float64 }); ok && reflect.TypeOf(d).String() == "*distmv.StudentsT" {
		return t.Nu() <= 1
	}
	switch d := model.Direct(d).(type) {
	case distuv.StudentsT:
		return d.Nu <= 1
	case distuv.NoncentralT:
		return d.Nu <= 1
	case distuv.Pareto:
		return d.Alpha <= 1
	case distuv.InverseGamma:
		return d.Alpha <= 1
	case distuv.AlphaStable:
		return d.Alpha <= 1
	case distuv.F:
		return d.D2 <= 2
	}
	return false
}

// trustsMean reports whether d's Mean method can be believed. It cannot if d has
// no mean, or may have the method from an embedded distribution that has none.
// Such a type may still have a mean, since it may draw in its own way.
func trustsMean(d any) bool {
	if model.Nil(d) {
		return true
	}
	if hasNoMean(d) {
		return false
	}
	v := reflect.Indirect(reflect.ValueOf(d))
	if v.Kind() != reflect.Struct {
		return true
	}
	for i := range v.NumField() {
		if field := v.Type().Field(i); field.Anonymous && field.IsExported() && !trustsMean(v.Field(i).Interface()) {
			return false
		}
	}
	return true
}
