// Package splitting builds fixed-point iterations that find a zero of A + B,
// where A is a single-valued monotone operator and B is known through a
// resolvent. It knows nothing of games.
//
// # Iterations
//
// An iteration is a [Map]. [ForwardBackward] and [ProximalPoint] make one from a
// preconditioned resolvent, such as [Proximal] or [PrimalDual]. [Damped] and
// [SteepestDescent] wrap one, and [Iterate] runs one.
//
// # Iterations among agents
//
// A [Problem] is split among agents who share constraints. [Compose] makes its
// preconditioned forward–backward iteration from three parts:
//
//   - the [Primal] step;
//   - a way to know the others: [Full], [Estimates] or [Tracking];
//   - a way to agree on the multipliers: [EdgeBased], [NodeBased] or a [Coordinator].
//
// Maps own scratch space: they allocate nothing when called and are not safe for
// concurrent use.
package splitting
