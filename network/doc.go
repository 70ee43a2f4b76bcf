// Package network describes who talks to whom, and carries what they say.
//
// A [Graph] is undirected, weighted and connected. It is immutable and safe for
// concurrent use. An [Exchange] gives a scheme the Laplacian of values that its
// agents hold. In one process that is a sparse product; over a [Transport] the
// same calls first swap the rows on the boundary.
package network
