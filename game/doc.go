// Package game says what a game is.
//
// Agent i minimises E f_i(x, ξ_i) + g_i(x_i) subject to the shared constraints
// Σ A_i x_i ≤ b. The pseudogradient F stacks each agent's expected gradient of
// f_i in its own variables; the convex local term g_i, which includes the local
// set, is used through its prox. The vector x is the agents' variables, concatenated.
//
// An agent may also have constraints of its own, which may read its rivals'
// variables, and constraints may be nonlinear; see [Constraints].
//
// [New] builds a [Game] from a definition. [Spec], [AggregativeSpec] and
// [CoupledSpec] give the costs as funcs. [Cournot], [Aggregative] and [Quadratic]
// give them as coefficients, which may be random, and keep their structure.
// [Formulas] gives the whole game as text, from which exact derivatives follow.
//
// In a definition, a vector with a single value, or a distribution with a single
// entry, fills its place; a distribution is then independent in each entry. Each
// agent draws for itself, but for the random values of a whole game of formulas.
//
// A Game is immutable and safe for concurrent use. Its funcs are called from
// several goroutines at once, unless the workers are limited to one, and must
// neither keep nor change their arguments, other than the destination.
package game
