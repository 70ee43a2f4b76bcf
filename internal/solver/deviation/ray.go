package deviation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/internal/solver/curvature"
	"github.com/sgne-go/sgne/internal/solver/region"
)

// A ray is the cost along a direction, as far as the constraints allow.
//
// Its steepness at a distance is the slope of the chord from the origin or, if only the
// gradient is known, the slope there. Either never falls if the cost is convex, and
// is negative somewhere if the agent can gain. A drop in the cost, however narrow, shows in
// every chord that passes it, so the steepness finds what the values alone would step over.
type ray struct {
	*landscape
	direction region.Direction
	// scale is the distance that changes the variables by their own size.
	scale, end float64
	// samples are in order of distance.
	samples []sample
	// originNoise is NaN until it is measured.
	originNoise float64
}

type sample struct {
	t float64
	// reading is the rise of the cost from the origin, or its slope. It is +Inf where there is none.
	reading, noise float64
	// measured says that the noise was measured, and not only foreseen.
	measured bool
}

func (s sample) defined() bool { return s.reading < inf }

// sign returns that of the reading, which is 0 within its noise.
func (s sample) sign() int {
	if math.Abs(s.reading) <= s.noise {
		return 0
	}
	return cmp.Compare(s.reading, 0)
}

func (l *landscape) newRay(d region.Direction) *ray {
	r := &ray{landscape: l, direction: d, originNoise: math.NaN()}
	length := floats.Norm(d.Value, inf)
	for e, j := range d.Index {
		r.scale = max(r.scale, math.Abs(l.origin.X[j]*d.Value[e]/length)/length)
	}
	if r.scale*length <= l.sizes.dust() {
		r.scale = l.usual() / length
	}
	r.end = l.origin.Reach(d, r.scale)
	if r.end <= rounding*r.scale || !(r.scale >= tiny && r.scale <= 1/tiny) {
		r.end = 0
	}
	return r
}

// read returns the sample at a distance.
func (r *ray) read(t float64) sample {
	y := r.at(r.direction, t)
	if !r.byValues {
		slope, noise := r.slope(y, r.direction)
		return sample{t: t, reading: slope, noise: noise + curvature.Underflow}
	}
	value := r.value(y)
	if value == inf {
		return sample{t: t, reading: inf}
	}
	// The point is rounded too, which matters for a short distance. A rise over a still shorter one is a jump.
	const shortest = 0x1p-30
	rise := value - r.base
	terms := math.Abs(value) + math.Abs(r.base) + math.Abs(rise)/max(t/r.scale, shortest)
	return sample{t: t, reading: rise, noise: rounding*terms + curvature.Underflow}
}

// add is read, and keeps the sample.
func (r *ray) add(t float64) sample {
	i, found := r.find(t)
	if !found {
		s := r.read(t)
		if r.originNoise > s.noise {
			s.noise = r.originNoise
		}
		r.samples = slices.Insert(r.samples, i, s)
	}
	return r.samples[i]
}

func (r *ray) find(t float64) (int, bool) {
	return slices.BinarySearchFunc(r.samples, t, func(s sample, t float64) int { return cmp.Compare(s.t, t) })
}

// steepness returns that of a sample, and its noise.
func (r *ray) steepness(s sample) (steepness, noise float64) {
	if r.byValues {
		return s.reading / s.t, s.noise / s.t
	}
	return s.reading, s.noise
}

// trend returns the sign of the cost's change on the way to sample i, or at it.
func (r *ray) trend(i int) int {
	s := r.samples[i]
	if r.byValues && i > 0 && s.defined() {
		s.reading -= r.samples[i-1].reading
		s.noise += r.samples[i-1].noise
	}
	return s.sign()
}

// lastDefined returns the index of the farthest sample that has a reading, or −1.
func (r *ray) lastDefined() int {
	i := len(r.samples) - 1
	for i >= 0 && !r.samples[i].defined() {
		i--
	}
	return i
}

// The grid is geometric, since the units are not known, and is given in octaves.
const (
	// It covers nearOctaves below the scale and farOctaves above it, or blindOctaves each way if all variables are 0.
	nearOctaves  = 16
	farOctaves   = 20
	blindOctaves = 40
	// Its spacing doubles within widening octaves of the scale, and stops growing at mostWidening times the first.
	widening     = 4
	mostWidening = 4
	// The fine grid does not widen within marginOctaves below the scale.
	marginOctaves = 9
	// A finite ray also has evenPoints, divided by the spacing, at even distances.
	evenPoints = 8
	// A ray that is flat or still falling is followed in strides, to lastOctave or as close to its end as numbers allow.
	stride     = 5
	lastOctave = 100
	digits     = 52
)

// octaves calls f on a widening grid, from a first octave to a last one.
func octaves(first, last, spacing float64, f func(octave float64)) {
	for e := first; e < last; e += spacing * min(mostWidening, 1+(e-first)/widening) {
		f(e)
	}
	f(last)
}

// scan samples the ray at a spacing, in octaves.
func (r *ray) scan(spacing float64) {
	if r.end == 0 {
		return
	}
	center := min(r.scale, r.end/2)
	usual := r.usual() / floats.Norm(r.direction.Value, inf)
	below, above := float64(nearOctaves), farOctaves+max(0, math.Log2(max(usual, usual/r.usual())/center))
	if r.sizes.Typical == 0 {
		below, above = blindOctaves, blindOctaves
	}
	r.scanAround(center, below, above, spacing)
	// A variable that is all but 0 says nothing of the distances that matter.
	if usual = min(usual, r.end/2); usual > center*math.Exp2(2*widening) {
		r.scanAround(usual, widening, widening, spacing)
	}
	r.scanDust()
	if r.end < inf {
		r.scanUpTo(r.end, spacing)
	}
	// A variable that passes 0 passes all the smaller sizes on its way.
	if toZero := -r.origin.X[r.direction.Index[0]] / r.direction.Value[0]; spacing <= fineSpacing && toZero > 0 && toZero < r.end/2 {
		r.scanUpTo(toZero, spacing)
	}
	r.follow()
}

// scanUpTo samples evenly up to a distance, and then ever closer to it.
func (r *ray) scanUpTo(end, spacing float64) {
	parts := math.Ceil(evenPoints / spacing)
	for k := 1.0; k <= parts; k++ {
		r.add(end * (k / parts))
	}
	octaves(math.Log2(2*parts), evenPoints/spacing+widening, spacing, func(e float64) { r.add(end * (1 - math.Exp2(-e))) })
}

// scanDust samples the slope down to the size of the game's least variable, if the ray moves one that
// is all but 0. A bid of 0 against a bid of 10⁻³⁰ has its whole gain within that distance.
func (r *ray) scanDust() {
	least := r.sizes.Least
	atZero := func(j int) bool { return math.Abs(r.origin.X[j]) <= max(least, r.sizes.dust()) }
	if r.byValues || least == 0 || !slices.ContainsFunc(r.direction.Index, atZero) {
		return
	}
	least = max(least/floats.Norm(r.direction.Value, inf), r.scale*math.Exp2(-2*lastOctave))
	for t, first := least*math.Exp2(-stride), r.samples[0].t; t < first; t *= math.Exp2(stride) {
		r.add(t)
	}
}

func (r *ray) scanAround(center, below, above, spacing float64) {
	// A price is often a hundred times its margin, so a fine grid stays fine well below the scale.
	e := spacing
	for ; spacing <= fineSpacing && e < min(below, marginOctaves); e += spacing {
		r.add(center * math.Exp2(-e))
	}
	octaves(e, below, spacing, func(e float64) { r.add(center * math.Exp2(-e)) })
	octaves(0, above, spacing, func(e float64) {
		if t := center * math.Exp2(e); t <= r.end/2 {
			r.add(t)
		}
	})
}

// follow samples on toward the end for as long as the cost does not rise.
func (r *ray) follow() {
	if r.end == inf {
		for last := len(r.samples) - 1; r.trend(last) <= 0 && r.samples[last].t < r.scale*math.Exp2(lastOctave); last++ {
			r.add(r.samples[last].t * math.Exp2(2*stride))
		}
		return
	}
	// A slope at the end itself says all that is needed.
	if !r.byValues && r.samples[len(r.samples)-1].defined() {
		return
	}
	for inner := len(r.samples) - 2; r.trend(inner) <= 0; inner++ {
		gap := (r.end - r.samples[inner].t) * math.Exp2(-stride)
		if gap < r.end*math.Exp2(-digits) {
			return
		}
		r.add(r.end - gap)
	}
}

// noiseSpacing is the share of the gap between two samples at which their noise is measured.
const noiseSpacing = 0x1p-16

// measureNoise replaces the foreseen noise of a sample by the measured one. That holds for the farther samples
// too if it drowns a signal, since then it is as a rule the noise of terms that cancel, which grow.
func (r *ray) measureNoise(i int, signal float64) {
	reading := func(t float64) float64 { return r.read(t).reading }
	if math.IsNaN(r.originNoise) {
		// Any nearer, and the larger variables would not move at all.
		near := r.read(min(r.scale, r.end) * math.Exp2(-nearOctaves))
		r.originNoise = curvature.Noise(reading, near.t, -noiseSpacing*near.t, signal)
		// Noise that was foreseen is in proportion to the readings, and says nothing of the others.
		if r.originNoise == inf || r.originNoise <= near.noise {
			r.originNoise = 0
		}
		raiseNoise(r.samples, r.originNoise)
	}
	s := &r.samples[i]
	if s.measured || i == 0 || signal <= s.noise {
		return
	}
	s.measured = true
	gap := s.t - r.samples[i-1].t
	if i+1 < len(r.samples) {
		gap = min(gap, r.samples[i+1].t-s.t)
	}
	noise := curvature.Noise(reading, s.t, -noiseSpacing*gap, signal)
	s.noise = max(s.noise, noise)
	if noise >= signal && noise < inf && r.end == inf {
		raiseNoise(r.samples[i:], noise)
	}
}

func raiseNoise(samples []sample, noise float64) {
	for i := range samples {
		samples[i].noise = max(samples[i].noise, noise)
	}
}

// drop returns how far the steepness falls from one sample to a farther one, beyond their noise.
func (r *ray) drop(near, far sample) float64 {
	if !near.defined() || !far.defined() {
		return 0
	}
	before, noiseBefore := r.steepness(near)
	after, noiseAfter := r.steepness(far)
	return before - after - noiseBefore - noiseAfter
}

// firstBend returns the index of the first sample that shows the cost not to be convex, or −1.
// It is less steep than the sample at peak.
func (r *ray) firstBend() (peak, bend int) {
	for i := 1; i < len(r.samples); i++ {
		if drop := r.drop(r.samples[peak], r.samples[i]); drop > 0 {
			for _, k := range [2]int{peak, i} {
				signal := drop
				if r.byValues {
					signal *= r.samples[k].t
				}
				r.measureNoise(k, signal)
			}
			if r.drop(r.samples[peak], r.samples[i]) > 0 {
				return peak, i
			}
		}
		if !r.samples[peak].defined() || r.samples[i].defined() && r.leastSteepness(i) >= r.leastSteepness(peak) {
			peak = i
		}
	}
	return -1, -1
}

func (r *ray) leastSteepness(i int) float64 {
	steepness, noise := r.steepness(r.samples[i])
	return steepness - noise
}
