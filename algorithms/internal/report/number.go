package report

import (
	"math"
	"strconv"
	"strings"
)

const (
	// mostDigits is what a table shows of an exact number. The digits before the point are all kept.
	mostDigits = 6
	// leastDigits is what it shows of the largest number of a column, however rough the point.
	leastDigits = 2
	// dust is the share of a column's largest number below which a number is rounding.
	dust = 1e-10
	// Numbers from 10^leastPlainPower up to 10^mostPlainPower are written without an exponent.
	leastPlainPower = -6
	mostPlainPower  = 9
	// missing stands for a number that is not known.
	missing = "-"
)

// A precision writes the numbers of one column.
type precision struct {
	// finest is the power of ten of the last digit that can be right.
	finest int
}

// precisionOf returns that of a column, whose numbers err by a share of the largest.
func precisionOf(largest, share float64) precision {
	if largest == 0 {
		return precision{}
	}
	return precision{finest: min(power(largest*max(share, dust)), power(largest)-leastDigits+1)}
}

// power returns that of a number's first digit.
func power(v float64) int {
	text := strconv.FormatFloat(v, 'e', -1, 64)
	p, _ := strconv.Atoi(text[strings.IndexByte(text, 'e')+1:]) // a finite number has an exponent
	return p
}

// lastPlace returns the power of the last digit that a standard error supports: its
// first, or its second if the first is a 1 or a 2. It reports whether the error limits the digits.
func (p precision) lastPlace(v, stderr float64) (place int, byError bool) {
	place = p.finest
	if v != 0 {
		shown := power(v) - mostDigits + 1
		if power(v) <= mostPlainPower {
			shown = min(shown, 0)
		}
		place = max(place, shown)
	}
	if !finite(stderr) || stderr <= math.Pow10(place)/2 {
		return place, false
	}
	supported := power(stderr)
	if stderr < 3*math.Pow10(supported) {
		supported--
	}
	return max(place, supported), true
}

// value writes a number to the digits that its standard error supports.
func (p precision) value(v, stderr float64) string {
	if !finite(v) {
		return missing
	}
	place, byError := p.lastPlace(v, stderr)
	return rounded(v, place, byError)
}

// withError writes a number and, unless it is too small to show, its standard error.
func (p precision) withError(v, stderr float64) string {
	if !finite(v) {
		return missing
	}
	place, byError := p.lastPlace(v, stderr)
	if !byError {
		return rounded(v, place, false)
	}
	return rounded(v, place, true) + " ± " + rounded(stderr, place, true)
}

// rounded writes a number down to the digit of a power of ten. Zeros at the end are kept if they are significant.
func rounded(v float64, place int, keepZeros bool) string {
	if unit := math.Pow10(place); unit > 0 && finite(math.Round(v/unit)*unit) {
		v = math.Round(v/unit) * unit
	}
	if v == 0 {
		if keepZeros && place < 0 && place >= leastPlainPower {
			return strconv.FormatFloat(0, 'f', -place, 64)
		}
		return "0"
	}
	digits, exponent := strconv.FormatFloat(v, 'f', max(0, -place), 64), ""
	if first := power(v); first < leastPlainPower || first > mostPlainPower {
		digits, exponent, _ = strings.Cut(strconv.FormatFloat(v, 'e', max(0, first-place), 64), "e")
		exponent = "e" + exponent
	}
	if !keepZeros && strings.Contains(digits, ".") {
		digits = strings.TrimSuffix(strings.TrimRight(digits, "0"), ".")
	}
	return digits + exponent
}
