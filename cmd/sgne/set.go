package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
)

// An assignment is what --set gives a parameter.
type assignment struct {
	name  string
	value float64
}

func assignments(dst *[]assignment) func(string) error {
	return func(s string) error {
		name, text, _ := strings.Cut(s, "=")
		name = strings.TrimSpace(name)
		value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if name == "" || err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return errors.New("want NAME=NUMBER, such as cap=7.5")
		}
		*dst = append(*dst, assignment{name, value})
		return nil
	}
}

// applyAssignments replaces a file's game. It builds it only once all values are in, since
// a game with just some of them may be invalid.
func applyAssignments(f *gamefile.File, set []assignment) (err error) {
	if len(set) == 0 {
		return nil
	}
	formulas, ok := f.Definition.(game.Formulas)
	if !ok {
		return errors.New("--set: only a game of formulas has parameters")
	}
	for _, a := range set {
		if formulas, err = formulas.With(a.name, a.value); err != nil {
			return fmt.Errorf("--set: %w", err)
		}
	}
	if f.Game, err = game.New(formulas); err != nil {
		return fmt.Errorf("--set: %w", err)
	}
	return nil
}
