package progress

import (
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheBarNeverMovesBackAndShowsItsEnd(t *testing.T) {
	var out strings.Builder
	bar := &Bar{out: &out}
	for _, fraction := range []float64{math.NaN(), 0.5, 0.25, math.NaN(), 0.999} {
		bar.next = time.Time{}
		bar.Set(fraction, "label")
	}
	bar.next = time.Now().Add(time.Hour)
	bar.Set(0.9995, "too soon")
	bar.Set(1, "the end")
	assert.Equal(t, []string{"0%", "50%", "50%", "50%", "99%", "100%"}, regexp.MustCompile(`\d+%`).FindAllString(out.String(), -1))
}
