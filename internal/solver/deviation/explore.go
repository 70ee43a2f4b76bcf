package deviation

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/solver/region"
)

// A finding is what a line shows.
type finding struct {
	// Result has a decision if the line has a better one.
	Result
	// bent is two distances on a ray that show the cost not to be convex.
	bent      region.Direction
	near, far float64
	// flat says that a ray starts with a plateau.
	flat bool
	// basin, if set, is a local minimum behind a ridge. It is higher than the origin by depth times the ridge.
	basin []float64
	depth float64
	// excused, if it is not 0, is the signed distance within which a small gain was passed over.
	excused float64
}

// An effort says how closely a line is looked at.
type effort struct {
	// spacing is that of the first samples, in octaves.
	spacing float64
	// allowance is as in Options.
	allowance float64
	// plateaus says that a flat ray gets the fine spacing too.
	plateaus bool
	// through, if it is not 0, is a distance that is sampled in any case.
	through float64
}

// fineSpacing is that of a ray on which the cost is not convex.
const fineSpacing = 0.4

// explore looks for a better decision on the line through the origin in a direction.
func (l *landscape) explore(d region.Direction, e effort) (f finding) {
	rays := [2]*ray{l.newRay(d), l.newRay(d.Reversed())}
	if l.Hessian != nil && l.byValues && l.Local.Box.L1 == nil {
		return exploreParabola(rays, e)
	}
	for _, r := range rays {
		r.scan(e.spacing)
	}
	if e.through > 0 && rays[0].end > 0 {
		rays[0].add(min(e.through, rays[0].end))
	}
	f.flat = rays[0].hasPlateau() || rays[1].hasPlateau()
	bent := slices.ContainsFunc(rays[:], func(r *ray) bool {
		_, bend := r.firstBend()
		return bend >= 0
	})
	for side, r := range rays {
		if r.end == 0 {
			continue
		}
		if bent || e.plateaus && r.hasPlateau() {
			r.scan(fineSpacing)
			r.cutWalls()
			r.deepenValleys()
		}
		if f.flat {
			r.searchEdge()
		}
		if within := r.judge(&f, e.allowance); within > 0 {
			f.excused = within * float64(1-2*side)
		}
	}
	f.NotConvex = f.NotConvex && plainlyBent(rays)
	for side, r := range rays {
		// A tail matters unless the line has something better, elsewhere.
		if !r.neverRises() || f.X != nil && rays[1-side].gains() || !(line{r, rays[1-side]}).isTail() {
			continue
		}
		if l.byValues && !l.Differenced && f.X == nil {
			// The gradient may show a minimum that is lost in the cost's rounding.
			return l.bySlopes().explore(d, e)
		}
		if r.end < inf || f.X == nil {
			f.X = slices.Clone(r.at(r.direction, min(r.samples[r.lastDefined()].t, r.farEnough())))
		}
		f.Endless = r.end == inf
	}
	return f
}

// plainlyBent reports whether some bend of a line is above the rounding of the line's larger readings. Where
// terms cancel, a tail becomes a staircase, whose treads are too wide for its noise to be measured.
func plainlyBent(rays [2]*ray) bool {
	var height, bend float64
	for _, r := range rays {
		peak := 0
		for i, s := range r.samples {
			if !s.defined() {
				continue
			}
			if s.t <= r.scale {
				height = max(height, math.Abs(s.reading))
			}
			drop := r.drop(r.samples[peak], s)
			if r.byValues {
				drop *= r.samples[peak].t
			}
			bend = max(bend, drop)
			if !r.samples[peak].defined() || r.leastSteepness(i) >= r.leastSteepness(peak) {
				peak = i
			}
		}
	}
	return bend > rounding*height
}

// exploreParabola is explore for a quadratic cost, which a few samples describe, and which has no tail.
func exploreParabola(rays [2]*ray, e effort) (f finding) {
	for _, r := range rays {
		if r.end == 0 {
			continue
		}
		center := min(r.scale, r.end/2)
		r.add(center * math.Exp2(-nearOctaves))
		r.add(center)
		if r.end < inf {
			r.add(r.end)
		} else {
			r.add(center * math.Exp2(farOctaves))
			r.follow()
		}
		r.judge(&f, e.allowance)
	}
	return f
}

// farEnough returns a distance that stands for the end of a ray.
func (r *ray) farEnough() float64 {
	if r.end < inf {
		return r.end
	}
	return r.scale
}

func (r *ray) gains() bool {
	return slices.ContainsFunc(r.samples, func(s sample) bool { return s.sign() < 0 })
}

// isTail reports whether a line that never rises ahead has no minimum short of its end.
func (l line) isTail() bool {
	if l.ahead.stillFalls() {
		return l.ahead.levelsOff()
	}
	return l.fades()
}

// judge adds what the ray's samples show to a finding. If it passes over a gain, it returns the distance within which that lies.
func (r *ray) judge(f *finding, allowance float64) (excused float64) {
	// Up to the first bend the cost is convex, so its first steepness bounds the gain. A fall
	// after a plateau is followed at once, since at its top it may be too faint to tell from noise.
	var within float64
	promising := r.hasPlateau() && r.gains()
	if !promising {
		var steepest float64
		within, steepest, promising = r.descent(r.noteBend(f))
		promising = promising || -steepest*min(within, r.scale) > allowance
	}
	var best low
	if promising {
		best = r.lowest()
	}
	convexUpTo := r.noteBend(f)
	gain := -best.rise
	switch {
	case gain <= best.noise || best.t < convexUpTo && gain*min(1, r.scale/best.t) <= allowance:
		excused = within
	case gain > f.Gain:
		f.X, f.Gain = slices.Clone(r.at(r.direction, best.t)), gain
		f.Endless = best.t == r.samples[len(r.samples)-1].t && r.stillFalls()
		f.Unbounded = f.Endless && r.fallsWithoutBound()
	}
	if convexUpTo < inf && f.X == nil {
		if basin, ridge, found := r.secondBasin(); found && (f.basin == nil || basin.rise/ridge < f.depth) {
			f.basin, f.depth = slices.Clone(r.at(r.direction, basin.t)), basin.rise/ridge
		}
	}
	return excused
}

// noteBend returns the distance of the first sample that shows the cost not to be convex, or +Inf, and adds it to a finding.
func (r *ray) noteBend(f *finding) float64 {
	peak, bend := r.firstBend()
	if bend < 0 {
		return inf
	}
	f.NotConvex = true
	f.bent, f.near, f.far = r.direction, r.samples[peak].t, r.samples[bend].t
	return f.far
}

// descent returns the distance within which the steepness is negative short of a limit, and its
// least value there. It also reports whether the steepness is negative anywhere from the limit on.
func (r *ray) descent(limit float64) (within, steepest float64, beyond bool) {
	for i, s := range r.samples {
		if s.sign() >= 0 {
			continue
		}
		if s.t >= limit {
			return within, steepest, true
		}
		steepness, _ := r.steepness(s)
		steepest = min(steepest, steepness)
		within = r.samples[min(i+1, len(r.samples)-1)].t
	}
	return within, steepest, false
}
