package game

import (
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/sampler"
)

// Formulas defines a game as its paper does, in the language of docs/formulas.md.
// Its derivatives are exact.
//
// x is each agent's variables in turn, a type's first. The multipliers are those
// of the shared inequalities in order, and then those of the equalities. A
// constraint with two sides has those of its first comparison and then of its second.
type Formulas struct {
	Parameters []Parameter
	// Random values of the game are the same for all agents.
	Random []Random
	// Quantities may use each other, in any order.
	Quantities []Formula
	// Types are what agents have in common. The Name of a type is what an agent gives as its Type.
	Types  []FormulaAgent
	Agents []FormulaAgent
	// Shared are comparisons that bind all agents, with one multiplier for all.
	Shared    []Formula
	Selection *Selection
}

// A FormulaAgent is a player, or a type of player. In its formulas a name is its
// own or else the game's.
type FormulaAgent struct {
	// Name is "agent0", "agent1", … if it is empty.
	Name string
	// Type is optional. The agent takes all that its type has, and its own entries
	// are added or win, name by name.
	Type       string
	Parameters []Parameter
	// Random values are independent between agents, except that scenarios take one row for all.
	Random     []Random
	Variables  []Variable
	Quantities []Formula
	// One of Minimize and Maximize is the objective, a scalar that is taken in expectation.
	Minimize, Maximize string
	// Constraints are comparisons that bind this agent alone. They may read others' variables.
	Constraints []Formula
}

// A Formula is a named quantity or comparison.
type Formula struct{ Name, Text string }

// A Parameter is a matrix if Matrix is set, a vector if Vector is, and otherwise the number Value.
type Parameter struct {
	Name   string
	Value  float64
	Vector []float64
	Matrix mat.Matrix
}

// A Random is a named random value. It is a vector if its distribution has several entries.
type Random struct {
	Name         string
	Distribution sampler.Distribution
}

// A Variable is a decision of an agent.
type Variable struct {
	Name string
	// Size is the length of a vector, or 0 for a scalar.
	Size int
	// There are no bounds by default, and the start is the nearest point to 0.
	Lower, Upper, Start Bound
}

// A Bound is a formula of parameters, or numbers, of which one fills a vector. The zero value is none.
type Bound struct {
	Formula string
	Values  []float64
}
