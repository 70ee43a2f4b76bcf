package experiment

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

const (
	// An axis shows no value beyond these, so that its range and ticks cannot
	// overflow or underflow.
	maxShown = 1e300
	minShown = 1e-300

	// minWidth is the narrowest range of a linear axis, relative to its values. In a
	// narrower one, rounding would blur the ticks, so the data counts as constant.
	minWidth = 1e-13
	// constantMargin is the room on each side of constant data, relative to its value.
	constantMargin = 0.1
	// maxGaps is the most gaps between the ticks of a linear axis that leave room for short labels.
	maxGaps = 7
	// maxLabelWidth is how many characters of labels fit side by side below a plot.
	maxLabelWidth = 56
	// A linear axis whose largest label is from 10^minPlainPower up to 10^maxPlainPower
	// is written without exponents.
	minPlainPower = -3
	maxPlainPower = 5

	// maxLogLabels is the most labels that fit on a logarithmic axis.
	maxLogLabels = 10
	// A logarithmic axis that spans fewer decades than minDecades is widened to whole
	// decades, so that it has at least two labels.
	minDecades = 3

	// tickSlack keeps a tick that rounding has put just past an end of its axis. It is
	// relative to the gap between ticks, and so is less than a pixel.
	tickSlack = 1e-3
)

type orientation int

const (
	horizontal orientation = iota
	vertical
)

func canShow(v float64, log bool) bool { return math.Abs(v) < maxShown && (!log || v > minShown) }

// scaleAxis sets the scale and the ticks of an axis whose range is that of the data.
func scaleAxis(a *plot.Axis, log bool, direction orientation) {
	if a.Min > a.Max { // there is no data
		a.Min, a.Max = 1, 1
	}
	var ticks []plot.Tick
	if log {
		a.Scale = plot.LogScale{}
		a.Min, a.Max, ticks = logTicks(a.Min, a.Max)
	} else {
		a.Min, a.Max = linearRange(a.Min, a.Max)
		ticks = linearTicks(a.Min, a.Max)
		if direction == horizontal {
			ticks = thinOut(ticks)
		}
	}
	// gonum leaves out a tick that is past an end by any amount.
	for i := range ticks {
		ticks[i].Value = min(max(ticks[i].Value, a.Min), a.Max)
	}
	a.Tick.Marker = plot.ConstantTicks(ticks)
}

// logTicks returns the range and the ticks of a logarithmic axis for data from lo to hi.
func logTicks(lo, hi float64) (axisLo, axisHi float64, ticks []plot.Tick) {
	first := int(math.Floor(math.Log10(lo) + tickSlack))
	last := max(int(math.Ceil(math.Log10(hi)-tickSlack)), first+1)
	if last-first < minDecades {
		lo, hi = min(lo, math.Pow10(first)), max(hi, math.Pow10(last))
	}
	digit, exponent := roundUp(max(1, float64(last-first+1)/maxLogLabels))
	stride := int(float64(digit) * math.Pow10(exponent))
	for power := first; power <= last; power++ {
		if power%stride == 0 {
			ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: fmt.Sprintf("1e%d", power)})
		}
		for multiple := 2.0; multiple < 10 && stride == 1; multiple++ {
			ticks = append(ticks, plot.Tick{Value: multiple * math.Pow10(power)})
		}
	}
	outside := func(t plot.Tick) bool { return t.Value < lo*(1-tickSlack) || t.Value > hi*(1+tickSlack) }
	return lo, hi, slices.DeleteFunc(ticks, outside)
}

// linearRange returns the range of a linear axis for data from lo to hi.
func linearRange(lo, hi float64) (axisLo, axisHi float64) {
	size := max(math.Abs(lo), math.Abs(hi))
	switch {
	case size < minShown:
		return -1, 1
	case hi-lo < max(minWidth*size, minShown):
		return lo - constantMargin*size, hi + constantMargin*size
	}
	return lo, hi
}

// linearTicks returns ticks that are 1, 2 or 5 times a power of ten apart.
func linearTicks(lo, hi float64) []plot.Tick {
	digit, exponent := roundUp((hi - lo) / maxGaps)
	gap := float64(digit) * math.Pow10(exponent)
	first := int64(math.Ceil(lo/gap - tickSlack))
	last := int64(math.Floor(hi/gap + tickSlack))
	// Labels are made from whole numbers, so that they are exact and distinct. They
	// all have the same number of decimals, and the same exponent if they need one.
	largest := max(-first, last) * digit
	power := exponent + len(strconv.FormatInt(largest, 10)) - 1
	var ticks []plot.Tick
	for i := first; i <= last; i++ {
		label := decimal(i*digit, exponent)
		switch {
		case i == 0:
			label = "0"
		case power < minPlainPower || power > maxPlainPower:
			label = fmt.Sprintf("%se%d", decimal(i*digit, exponent-power), power)
		}
		ticks = append(ticks, plot.Tick{Value: float64(i) * gap, Label: label})
	}
	return ticks
}

// thinOut removes labels, evenly, until the rest fit side by side.
func thinOut(ticks []plot.Tick) []plot.Tick {
	longest := 0
	for _, t := range ticks {
		longest = max(longest, len(t.Label))
	}
	stride := min((longest*len(ticks)-1)/maxLabelWidth+1, len(ticks)-1)
	for i := range ticks {
		if i%stride != 0 {
			ticks[i].Label = ""
		}
	}
	return ticks
}

// roundUp returns the least number digit·10^exponent that is at least x, where
// the digit is 1, 2 or 5.
func roundUp(x float64) (digit int64, exponent int) {
	exponent = int(math.Floor(math.Log10(x)))
	for _, digit := range []int64{1, 2, 5} {
		if float64(digit)*math.Pow10(exponent) >= x {
			return digit, exponent
		}
	}
	return 1, exponent + 1
}

// decimal writes n·10^exponent with no exponent.
func decimal(n int64, exponent int) string {
	if n < 0 {
		return "-" + decimal(-n, exponent)
	}
	if exponent >= 0 {
		return strconv.FormatInt(n, 10) + strings.Repeat("0", exponent)
	}
	digits := fmt.Sprintf("%0*d", 1-exponent, n)
	point := len(digits) + exponent
	return digits[:point] + "." + digits[point:]
}
