// Package splitting builds fixed-point iterations that find a zero of A + B,
// where A is a single-valued monotone operator and B is known through a
// resolvent. It knows nothing of games.
//
// An iteration is a [Map]. [ForwardBackward] and [ProximalPoint] make one from
// a preconditioned resolvent, [Damped] and [SteepestDescent] wrap one, and
// [Iterate] runs one. Maps own scratch space: they allocate nothing when called
// and are not safe for concurrent use.
package splitting
