// Package operator describes the maps that splitting methods work with:
// single-valued operators with their constants, and the resolvents of sets and
// convex functions.
//
// Throughout, the destination comes first, and a vector parameter with a single
// value stands for that value in every entry. The values of this package are
// safe for concurrent use if the funcs that they hold are.
package operator
