package deviation

import "math"

// On a flat tail the cost falls for ever, but by less than the numbers can show. A cost
// that truly is flat from some point on looks the same there. The way back tells them apart:
// a true plateau ends in a kink or a power, and a tail grows faster than any power.
const (
	// fadeJump is the factor by which a tail must grow over some doubling of the way back. A power below 8 does not.
	fadeJump = 256
	// fadeOnset is the factor by which it has grown over the doubling before that. Rounding dust on a plateau has not grown at all.
	fadeOnset = 2
	// fadeRange is the growth within which it must do so, before the rest of the cost has a say.
	fadeRange = 1e14
	// decay is the share of its steepness that a cost must have lost to count as leveling off.
	decay = 1e-3
)

// neverRises reports whether the cost falls or is flat all along the ray, as far as it is defined.
func (r *ray) neverRises() bool {
	last := r.lastDefined()
	for i := range last + 1 {
		if r.trend(i) > 0 {
			return false
		}
	}
	return last >= 0 && r.samples[last].t >= flatShare*r.scale
}

// stillFalls reports whether the cost falls at the farthest sample of an endless ray.
func (r *ray) stillFalls() bool {
	last := len(r.samples) - 1
	if r.end < inf || r.trend(last) >= 0 {
		return false
	}
	r.measureNoise(last, math.Abs(r.samples[last].reading))
	return r.trend(last) < 0
}

// fallsWithoutBound reports whether the cost still falls as much with each stride as a logarithm would.
func (r *ray) fallsWithoutBound() bool {
	fall := func(i int) float64 {
		s := r.samples[i]
		if r.byValues {
			return r.samples[i-1].reading - s.reading
		}
		return -s.reading * s.t
	}
	const steady = 0.99
	last := len(r.samples) - 1
	return fall(last) >= steady*fall(last-1)
}

// levelsOff reports whether the cost falls far more slowly at the farthest sample than it does at first.
func (r *ray) levelsOff() bool {
	var steepest float64
	for _, s := range r.samples {
		if steepness, noise := r.steepness(s); s.t <= r.scale {
			steepest = min(steepest, steepness+noise)
		}
	}
	last, _ := r.steepness(r.samples[len(r.samples)-1])
	return last > decay*steepest
}

// A line is two opposite rays. Distances on the one behind are negative.
type line struct{ ahead, behind *ray }

// excess returns how far the cost at a distance is from being as flat as at the end of the line ahead, or 0 within the noise.
func (l line) excess(s sample) float64 {
	if l.ahead.byValues {
		far := l.ahead.samples[l.ahead.lastDefined()]
		s.reading -= far.reading
		s.noise += far.noise
	}
	if s.sign() == 0 {
		return 0
	}
	return math.Abs(s.reading)
}

func (l line) excessAt(t float64) float64 {
	if t < 0 {
		return l.excess(l.behind.read(min(-t, l.behind.end)))
	}
	return l.excess(l.ahead.read(t))
}

// edge returns where the line becomes flat for good, and reports whether it does.
func (l line) edge() (steep float64, found bool) {
	last := l.ahead.lastDefined()
	flat := l.ahead.samples[last].t
	visit := func(s sample, t float64) {
		if found = l.excess(s) > 0; found {
			steep = t
		} else {
			flat = t
		}
	}
	for i := last; i >= 0 && !found; i-- {
		visit(l.ahead.samples[i], l.ahead.samples[i].t)
	}
	if !found {
		visit(l.ahead.read(0), 0)
	}
	for i := 0; i < len(l.behind.samples) && !found; i++ {
		visit(l.behind.samples[i], -l.behind.samples[i].t)
	}
	if !found || flat == l.ahead.samples[last].t {
		return 0, false
	}
	for range digits {
		if middle := (steep + flat) / 2; l.excessAt(middle) > 0 {
			steep = middle
		} else {
			flat = middle
		}
	}
	return steep, true
}

// fades reports whether a line that never rises ahead becomes flat only by underflow or rounding.
func (l line) fades() bool {
	edge, found := l.edge()
	if !found {
		return false
	}
	// The first step back is long enough for the edge's own rounding not to matter.
	const firstStep = 0x1p-36
	back := firstStep * max(math.Abs(edge), l.ahead.scale)
	first := max(l.excessAt(edge), l.excessAt(edge-back))
	// Slopes may jump to 0, and then meet a pole at the far end. Values cannot jump, and may show a pole alone.
	room := l.behind.end
	if last := l.behind.lastDefined(); last >= 0 {
		room = l.behind.samples[last].t
	}
	for before, excess := first, first; excess < fadeRange*first; {
		back *= 2
		atEnd := edge-back <= -room
		if atEnd && !l.ahead.byValues {
			return false
		}
		next := l.excessAt(max(edge-back, -room))
		if next > fadeJump*excess || atEnd {
			sudden := !l.ahead.byValues && excess < fadeOnset*before
			return next > fadeJump*excess && next < inf && !sudden
		}
		before, excess = excess, max(excess, next)
	}
	return false
}
