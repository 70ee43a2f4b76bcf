// Package box is the prox of the local terms that built-in games have: bounds,
// an l1 penalty and a bounded total.
package box

import (
	"fmt"
	"math"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

// A Box is Σ L1·|x| on Lower ≤ x ≤ Upper. Each slice is empty (no bound, no
// penalty), has one value for all entries, or has one for each.
type Box struct{ Lower, Upper, L1 []float64 }

// At returns entry j of a vector in which one value stands for all and none for absent.
func At(v []float64, j int, absent float64) float64 {
	switch len(v) {
	case 0:
		return absent
	case 1:
		return v[0]
	}
	return v[j]
}

// Entry returns the bounds and the penalty of entry j.
func (b *Box) Entry(j int) (lower, upper, l1 float64) {
	return At(b.Lower, j, -inf), At(b.Upper, j, inf), At(b.L1, j, 0)
}

var inf = math.Inf(1)

// Range returns the bounds of a total, of which nil is none.
func Range(lower, upper *float64) (least, most float64) {
	least, most = -inf, inf
	if lower != nil {
		least = *lower
	}
	if upper != nil {
		most = *upper
	}
	return least, most
}

// A Fault is what is wrong with a field, or with one entry of it.
type Fault struct {
	Field string
	Entry int // −1 for the whole field
	Cause string
}

// Path names the field and the entry.
func (f *Fault) Path() string {
	if f.Entry < 0 {
		return f.Field
	}
	return fmt.Sprintf("%s[%d]", f.Field, f.Entry)
}

func (f *Fault) Error() string { return f.Path() + ": " + f.Cause }

// Check returns what is wrong with the box in n dimensions, or nil.
func (b *Box) Check(n int) *Fault {
	fields := [...]string{"lower", "upper", "l1"}
	for i, v := range [...][]float64{b.Lower, b.Upper, b.L1} {
		if len(v) > 1 && len(v) != n {
			return &Fault{fields[i], -1, fmt.Sprintf("has %d entries, want 1 or %d", len(v), n)}
		}
	}
	for j := range n {
		switch lower, upper, l1 := b.Entry(j); {
		case !(lower < inf):
			return &Fault{"lower", j, fmt.Sprintf("is %v", lower)}
		case !(upper > -inf):
			return &Fault{"upper", j, fmt.Sprintf("is %v", upper)}
		case lower > upper:
			return &Fault{"upper", j, fmt.Sprintf("the lower bound %v is above the upper bound %v", lower, upper)}
		case !(l1 >= 0 && l1 < inf):
			return &Fault{"l1", j, fmt.Sprintf("is %v, want a finite weight of at least 0", l1)}
		}
	}
	return nil
}

// sumRounding is the relative error allowed in a sum of bounds, so that a total
// of 0.3 is within reach of three bounds of 0.1.
const sumRounding = 1e-14

// CheckTotal returns why no point of the box has its total in [least, most], or nil.
func (b *Box) CheckTotal(n int, least, most float64) *Fault {
	var low, high float64
	for j := range n {
		lower, upper, _ := b.Entry(j)
		low += lower
		high += upper
	}
	switch {
	case !(least < inf && most > -inf && least <= most):
		return &Fault{"total", -1, fmt.Sprintf("no total lies between min %v and max %v", least, most)}
	case least-high > sumRounding*math.Abs(least):
		return &Fault{"total", -1, fmt.Sprintf("min %v is above %v, the sum of the upper bounds", least, high)}
	case low-most > sumRounding*math.Abs(most):
		return &Fault{"total", -1, fmt.Sprintf("max %v is below %v, the sum of the lower bounds", most, low)}
	}
	return nil
}

// Clip returns the point of [lower, upper] nearest v. It keeps NaN.
func Clip(v, lower, upper float64) float64 { return min(max(v, lower), upper) }

// Shrink moves v toward zero by at most width.
func Shrink(v, width float64) float64 { return v - Clip(v, -width, width) }

// Prox sets dst, which may be x, to the prox of x. There is one step, or one
// for each entry.
func (b *Box) Prox(dst, x, steps []float64) { b.ProxShifted(dst, x, steps, 0) }

// ProxShifted is Prox at x − shift·steps.
func (b *Box) ProxShifted(dst, x, steps []float64, shift float64) {
	if n := len(x); shift == 0 && len(b.L1) == 0 && len(b.Lower) == n && len(b.Upper) == n {
		kernel.Clamp(dst, x, b.Lower, b.Upper)
		return
	}
	for j, v := range x {
		lower, upper, l1 := b.Entry(j)
		step := At(steps, j, 0)
		dst[j] = Clip(Shrink(v-step*shift, step*l1), lower, upper)
	}
}

// ProxTotal is Prox with the sum of the entries held in [least, most].
func (b *Box) ProxTotal(dst, x, steps []float64, least, most float64) {
	b.ProxShifted(dst, x, steps, b.Shift(x, steps, least, most))
}

const (
	// maxShiftSteps is a guard: Newton's method takes a few steps, and bisection about sixty.
	maxShiftSteps = 300
	// totalRounding is the error of a sum, relative to the size of its terms.
	totalRounding = 0x1p-51
	// searchGrowth lengthens the steps that look for a bracket where the sum is flat.
	searchGrowth = 4
)

// Shift returns the multiplier of the total: the shift at which ProxShifted
// meets it. The sum falls piecewise linearly with the shift, so Newton's method
// ends on the exact root once it has the right piece; a bracket keeps it safe.
func (b *Box) Shift(x, steps []float64, least, most float64) float64 {
	sum, slope, size := b.total(x, steps, 0)
	target := Clip(sum, least, most)
	below, above := -inf, inf
	var shift, searchStep float64
	for try := 0; try < maxShiftSteps && math.Abs(sum-target) > totalRounding*size; try++ {
		if sum > target {
			below = shift
		} else {
			above = shift
		}
		next := shift + (sum-target)/slope
		switch {
		case next == shift:
			return shift
		case next > below && next < above: // Newton's step stays in the bracket
		case above-below < inf:
			next = below + (above-below)/2
			if next == below || next == above {
				return next
			}
		default:
			shortest := math.Abs(sum-target) / (At(steps, 0, 0) * float64(len(x)))
			searchStep = max(searchGrowth*searchStep, shortest)
			next = shift + math.Copysign(searchStep, sum-target)
		}
		shift = next
		sum, slope, size = b.total(x, steps, shift)
	}
	return shift
}

// total returns the sum of ProxShifted, how fast it falls, and the size of its terms.
func (b *Box) total(x, steps []float64, shift float64) (sum, slope, size float64) {
	for j, v := range x {
		lower, upper, l1 := b.Entry(j)
		step := At(steps, j, 0)
		v -= step * shift
		if l1 > 0 {
			v = Shrink(v, step*l1)
			if v == 0 {
				step = 0
			}
		}
		p := Clip(v, lower, upper)
		if p == v {
			slope += step
		}
		sum += p
		size += math.Abs(p)
	}
	return sum, slope, size
}
