package deviation

import "math"

// lowestBySlopes finds where the slope turns upward, and integrates it to there.
func (r *ray) lowestBySlopes() (best low) {
	turns := 0
	for i := 0; i < len(r.samples) && turns < mostValleys; i++ {
		if s := r.samples[i]; s.sign() < 0 && (i+1 == len(r.samples) || r.samples[i+1].sign() >= 0) {
			r.measureNoise(0, -s.reading)
			i, _ = r.find(r.findTurn(i))
			turns++
		}
	}
	for _, p := range r.integrate() {
		if p.rise+p.noise < 0 && p.rise < best.rise {
			best = p
		}
	}
	best.noise += r.envelopeError
	return best
}

// findTurn bisects from a sample that falls to the next, and returns the last distance at which the cost still falls.
func (r *ray) findTurn(i int) float64 {
	falling := r.samples[i]
	if i+1 == len(r.samples) || falling.sign() == 0 {
		return falling.t
	}
	rising := r.samples[i+1]
	// gain is a lower bound, in that the slope between two samples is as a rule no flatter than at both.
	var gain float64
	for range mostCuts {
		width := rising.t - falling.t
		middle := falling.t + width/2
		if middle == falling.t || middle == rising.t || width*max(-falling.reading, rising.reading) <= precision*gain {
			break
		}
		if s := r.add(middle); s.sign() < 0 {
			gain -= max(falling.reading, s.reading) * width / 2
			falling = s
		} else {
			rising = s
		}
	}
	return falling.t
}

const (
	// quadratureError is the relative error asked of Simpson's rule. Its extrapolation then gains about three more digits.
	quadratureError = 1e-5
	// quadratureCalls bounds the calls for a panel, which noise or a pole would otherwise run up.
	quadratureCalls = 200
	widestPanel     = 4
)

// integrate returns the rise at each sample, up to the last at which the cost falls or the first without a slope.
func (r *ray) integrate() []low {
	count := 0
	for i := 0; i < len(r.samples) && r.samples[i].defined(); i++ {
		if r.samples[i].sign() < 0 {
			count = i + 1
		}
	}
	if count == 0 {
		return nil
	}
	// No gain is resolved below a share of what the samples plainly show.
	var shown float64
	for i, s := range r.samples[1:count] {
		before := r.samples[i]
		shown += (s.t - before.t) * min(math.Abs(s.reading), math.Abs(before.reading))
	}
	from := r.read(0)
	if !from.defined() {
		from.reading = r.samples[0].reading
	}
	rises := make([]low, 0, count)
	var total low
	for _, to := range r.samples[:count] {
		q := quadrature{ray: r, negligible: precision * shown / float64(count), noise: max(from.noise, to.noise)}
		q.panel(from, to)
		if math.IsInf(q.sum, 0) || math.IsNaN(q.sum) {
			break
		}
		total = low{to.t, total.rise + q.sum, total.noise + q.errors + q.noise*(to.t-from.t)}
		rises = append(rises, total)
		from = to
	}
	return rises
}

// A quadrature integrates the slope between two samples by the adaptive Simpson rule.
type quadrature struct {
	*ray
	calls             int
	negligible, noise float64
	sum, errors       float64
}

func (q *quadrature) middle(from, to sample) sample {
	q.calls--
	return q.read((from.t + to.t) / 2)
}

func simpson(from, middle, to sample) float64 {
	return (to.t - from.t) * (from.reading + 4*middle.reading + to.reading) / 6
}

func (q *quadrature) panel(from, to sample) {
	// A slope changes on the scale of its distance, so a panel that spans many octaves is halved in those.
	if from.t > 0 && to.t > widestPanel*from.t {
		between := q.read(math.Sqrt(from.t) * math.Sqrt(to.t))
		q.panel(from, between)
		q.panel(between, to)
		return
	}
	q.calls = quadratureCalls
	middle := q.middle(from, to)
	whole := simpson(from, middle, to)
	// A slope that is linear, or all but 0, needs no more.
	if bulge := math.Abs(whole - (to.t-from.t)*(from.reading+to.reading)/2); bulge <= q.negligible {
		q.sum += whole
		q.errors += bulge
		return
	}
	q.split(from, middle, to)
}

func (q *quadrature) split(from, middle, to sample) {
	left, right := q.middle(from, middle), q.middle(middle, to)
	halves := simpson(from, left, middle) + simpson(middle, right, to)
	change := halves - simpson(from, middle, to)
	allowed := quadratureError*math.Abs(halves) + q.negligible + q.noise*(to.t-from.t)
	if math.Abs(change) > allowed && q.calls > 0 {
		q.split(from, left, middle)
		q.split(middle, right, to)
		return
	}
	// Halving the panels divides the rule's error by 16.
	q.sum += halves + change/15
	q.errors += math.Abs(change)
}
