package splitting

import (
	"fmt"
	"math"
)

// A Schedule is the sequence Scale / (k + Shift)^Power. It is constant if Power is 0.
type Schedule struct{ Scale, Shift, Power float64 }

// At returns the term of iteration k.
func (s Schedule) At(k int) float64 {
	if s.Power == 0 {
		return s.Scale
	}
	return s.Scale / math.Pow(float64(k)+s.Shift, s.Power)
}

// Validate returns an error unless the terms are finite, positive and not growing.
func (s Schedule) Validate() error {
	if first := s.At(0); !(first > 0 && s.Shift >= 0 && s.Power >= 0) || math.IsInf(first+s.Shift+s.Power, 0) {
		return fmt.Errorf("%v/(k + %v)^%v is not a schedule: want a scale above 0, a power of at least 0, and a shift above 0 unless the power is 0", s.Scale, s.Shift, s.Power)
	}
	return nil
}
