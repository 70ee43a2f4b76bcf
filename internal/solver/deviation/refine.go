package deviation

import "math"

const (
	// goldenShare is the part of the longer side of a bracket at which it is cut.
	goldenShare = 0.381966
	// mostCuts takes any bracket down to the spacing of the numbers.
	mostCuts = 80
	// precision is the relative error to which a gain is found. The place is then right to its root.
	precision = 1e-7
	// valleyPrecision is that to which the least steepness is found, of which only the sign matters.
	valleyPrecision = 0.02
	// mostValleys bounds the valleys of the steepness that one ray looks into.
	mostValleys = 3
)

// narrow minimizes a measure of the samples by golden sections, between the neighbours of sample i,
// until its range is a share of its least value, or enough says so. It returns the best distance.
func (r *ray) narrow(i int, measure func(sample) float64, share float64, enough func(sample) bool) float64 {
	if i+1 == len(r.samples) {
		return r.samples[i].t
	}
	left, best, right := sample{}, r.samples[i], r.samples[i+1]
	if i > 0 {
		left = r.samples[i-1]
	}
	for range mostCuts {
		spread := max(measure(left), measure(right)) - measure(best)
		if spread <= share*math.Abs(measure(best)) || enough(best) {
			break
		}
		t := best.t + goldenShare*(right.t-best.t)
		if best.t-left.t > right.t-best.t {
			t = best.t - goldenShare*(best.t-left.t)
		}
		if t == best.t {
			break
		}
		switch s := r.add(t); {
		case measure(s) < measure(best) && t > best.t:
			left, best = best, s
		case measure(s) < measure(best):
			right, best = best, s
		case t > best.t:
			right = s
		default:
			left = s
		}
	}
	return best.t
}

const (
	// A wall is where the steepness grows wallRatio times as fast as just before. At most wallCuts samples go to the walls.
	wallRatio = 8
	wallCuts  = 8
)

// cutWalls bisects the steepest wall, again and again. A valley may hide at its foot, as the best price does just above the cost.
func (r *ray) cutWalls() {
	growth := func(i int) (rate, noise float64) {
		before, noiseBefore := r.steepness(r.samples[i-1])
		after, noiseAfter := r.steepness(r.samples[i])
		width := r.samples[i].t - r.samples[i-1].t
		return (after - before) / width, (noiseBefore + noiseAfter) / width
	}
	for range wallCuts {
		wall, steepest := 0, float64(wallRatio)
		for i := 2; i < len(r.samples) && r.samples[i].defined(); i++ {
			before, noiseBefore := growth(i - 1)
			after, noiseAfter := growth(i)
			steepness, _ := r.steepness(r.samples[i-1])
			// A growth that happens to pass through 0 makes no wall.
			usual := max(math.Abs(before)+noiseBefore, math.Abs(steepness)/r.samples[i].t)
			if ratio := (after - noiseAfter) / usual; ratio > steepest && usual > 0 {
				wall, steepest = i, ratio
			}
		}
		if wall == 0 {
			return
		}
		r.add((r.samples[wall-1].t + r.samples[wall].t) / 2)
	}
}

// deepenValleys looks for a negative steepness wherever the samples' has a positive local minimum.
func (r *ray) deepenValleys() {
	steepness := func(s sample) float64 {
		h, _ := r.steepness(s)
		return h
	}
	var valleys []float64
	for i := 1; i+1 < len(r.samples) && len(valleys) < mostValleys; i++ {
		s := r.samples[i]
		if s.sign() > 0 && r.drop(r.samples[i-1], s) > 0 && r.samples[i+1].defined() && steepness(s) <= steepness(r.samples[i+1]) {
			valleys = append(valleys, s.t)
		}
	}
	for _, t := range valleys {
		i, _ := r.find(t)
		r.narrow(i, steepness, valleyPrecision, func(s sample) bool { return s.sign() < 0 })
	}
}

// flatShare is the share of its scale over which a ray must be flat to have a plateau.
// Any smooth minimum is flat to rounding over a shorter way.
const flatShare = 1.0 / 64

// plateau returns the number of the first samples that are flat.
func (r *ray) plateau() (count int) {
	for count < len(r.samples) && r.samples[count].sign() == 0 {
		count++
	}
	return count
}

// hasPlateau reports whether the ray starts flat.
func (r *ray) hasPlateau() bool {
	count := r.plateau()
	return count > 0 && r.samples[count-1].t >= flatShare*min(r.scale, r.end)
}

// searchEdge bisects between the flat samples and the first that is not. The
// foot of a flat tail lies there, with a valley that may be as narrow as it likes.
func (r *ray) searchEdge() {
	count := r.plateau()
	if count == len(r.samples) || r.samples[count].sign() < 0 {
		return
	}
	flat, high := 0.0, r.samples[count].t
	if count > 0 {
		flat = r.samples[count-1].t
	}
	for range digits {
		middle := (flat + high) / 2
		if middle == flat || middle == high {
			return
		}
		switch r.add(middle).sign() {
		case -1:
			return
		case 0:
			flat = middle
		default:
			high = middle
		}
	}
}

// A low is a point of a ray, with how far the cost has risen there and the error of that.
type low struct{ t, rise, noise float64 }

// lowest returns the lowest point of the ray that it finds, which may be its origin.
func (r *ray) lowest() low {
	if !r.byValues {
		return r.lowestBySlopes()
	}
	best := -1
	for i, s := range r.samples {
		// Of two that tie, one on a bound is the more telling.
		if s.sign() < 0 && (best < 0 || s.reading < r.samples[best].reading-s.noise || s.t == r.end && s.reading <= r.samples[best].reading+s.noise) {
			best = i
		}
	}
	if best < 0 {
		return low{}
	}
	t := r.narrow(best, func(s sample) float64 { return s.reading }, precision, func(sample) bool { return false })
	best, _ = r.find(t)
	r.measureNoise(best, -r.samples[best].reading)
	return low{t, r.samples[best].reading, r.samples[best].noise}
}

// secondBasin returns the lowest local minimum that lies behind a ridge, and the ridge's height. It reports whether there is one.
func (r *ray) secondBasin() (basin low, ridge float64, found bool) {
	rises := r.rises()
	var highest float64
	for _, p := range rises {
		highest = max(highest, p.rise)
		if p.rise+p.noise < highest && highest < inf && (!found || p.rise < basin.rise) {
			basin, ridge, found = p, highest, true
		}
	}
	return basin, ridge, found
}

// rises returns the rise at each sample. By slopes, it stops after the last that falls.
func (r *ray) rises() []low {
	if !r.byValues {
		return r.integrate()
	}
	rises := make([]low, len(r.samples))
	for i, s := range r.samples {
		rises[i] = low{s.t, s.reading, s.noise}
	}
	return rises
}
