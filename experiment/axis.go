package experiment

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
)

const (
	// An axis shows no value beyond these, so that its range and ticks cannot
	// overflow or underflow.
	maxShown    = 1e300
	minShownLog = 1e-300
	// maxGaps is the most gaps between the ticks of a linear axis that leave room for their labels.
	maxGaps = 7
	// maxLogLabels is the most labels that fit on a logarithmic axis.
	maxLogLabels = 10
	// A logarithmic axis that spans fewer decades than minDecades is widened to whole
	// decades, so that it has at least two labels.
	minDecades = 3
	// A tick that rounding has put just past an end of its axis is kept. The slack is
	// relative to the tick on a logarithmic axis, and to the gap on a linear one.
	logTickSlack    = 1e-12
	linearTickSlack = 1e-9
	// labelDigits hides the rounding error of a tick's value.
	labelDigits = 6
)

func canShow(v float64, log bool) bool { return math.Abs(v) < maxShown && (!log || v > minShownLog) }

// scaleAxis sets the scale and the ticks of an axis whose range is that of the data.
func scaleAxis(a *plot.Axis, log bool) {
	if a.Min > a.Max { // there is no data
		a.Min, a.Max = 1, 1
	}
	if !log {
		a.Tick.Marker = plot.TickerFunc(linearTicks)
		return
	}
	lo, hi := math.Floor(math.Log10(a.Min)), math.Ceil(math.Log10(a.Max))
	if hi-lo < minDecades {
		a.Min, a.Max = math.Pow(10, lo), math.Pow(10, max(hi, lo+1))
	}
	a.Scale = plot.LogScale{}
	a.Tick.Marker = plot.ConstantTicks(slices.DeleteFunc(logTicks(int(lo), int(hi)), func(t plot.Tick) bool {
		return t.Value < a.Min*(1-logTickSlack) || t.Value > a.Max*(1+logTickSlack)
	}))
}

// logTicks returns ticks for the decades from 10^lo to 10^hi.
func logTicks(lo, hi int) []plot.Tick {
	var ticks []plot.Tick
	stride := (hi-lo)/maxLogLabels + 1
	for power := lo; power <= hi+1; power++ {
		if power%stride == 0 {
			ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: fmt.Sprintf("1e%d", power)})
		}
		for digit := 2.0; digit < 10 && stride == 1; digit++ {
			ticks = append(ticks, plot.Tick{Value: digit * math.Pow10(power)})
		}
	}
	return ticks
}

// linearTicks returns ticks that are 1, 2 or 5 times a power of ten apart.
func linearTicks(lo, hi float64) []plot.Tick {
	gap := math.Pow(10, math.Floor(math.Log10((hi-lo)/maxGaps)))
	for _, factor := range []float64{2, 2.5, 2} { // to 2, 5 and 10 times the power
		if hi-lo > maxGaps*gap {
			gap *= factor
		}
	}
	var ticks []plot.Tick
	for i := range maxGaps + 1 {
		if v := (math.Ceil(lo/gap) + float64(i)) * gap; v <= hi+linearTickSlack*gap {
			ticks = append(ticks, plot.Tick{Value: min(v, hi), Label: strconv.FormatFloat(v, 'g', labelDigits, 64)})
		}
	}
	return ticks
}
