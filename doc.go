// Package sgne is the root of a library that finds generalized Nash equilibria
// of games with random costs and shared constraints. It has no code of its own.
//
// Define a game with package game, or read one with game/gamefile. Then call
// algorithms.Solve for its equilibrium, or algorithms.Run for a published scheme.
// Package experiment compares schemes over many seeds, and network/natsnet runs
// one across processes. Packages operator, splitting, sampler and network are the
// parts that the schemes are built from.
package sgne
