package report

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNumbersShowTheDigitsThatTheirErrorsSupport(t *testing.T) {
	for _, c := range []struct {
		value, stderr, largest, share float64
		want                          string
	}{
		{4.49213, 0.0312, 5, 0, "4.49 ± 0.03"},
		{4.49213, 0.0142, 5, 0, "4.492 ± 0.014"},
		{4.5, 0.0312, 5, 0, "4.50 ± 0.03"},
		{8744538.5, 4321, 9e6, 0, "8745000 ± 4000"},
		{-0.001, 0.5, 1, 0, "0.0 ± 0.5"},
		{1.23456e-12, 4e-15, 2e-12, 0, "1.235e-12 ± 4e-15"},
		{12, 1e-16, 12, 0, "12"},
		{16.0 / 3, 0, 6, 0, "5.33333"},
		{7480225.345, 0, 8e6, 0, "7480225"},
		{1.23456789e15, 0, 2e15, 0, "1.23457e+15"},
		{-1e-17, 0, 3, 0, "0"},
		{5.33333, 0, 5.4, 0.003, "5.33"},
		{5.33333, 0, 5.4, 1, "5.3"},
		{math.NaN(), 1, 1, 0, "-"},
		{2, math.NaN(), 2, 0, "2"},
		{5e-324, 0, 5e-324, 0, "4.9e-324"},
		{math.MaxFloat64, 0, math.MaxFloat64, 0, "1.79769e+308"},
	} {
		assert.Equal(t, c.want, precisionOf(c.largest, c.share).withError(c.value, c.stderr))
	}
}
