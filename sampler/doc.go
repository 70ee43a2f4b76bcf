// Package sampler draws the noise of stochastic games and averages over it.
//
// Draws are addressed, not consumed: a value depends on the seed, the agent, the
// iteration and its position alone. So results do not depend on the number of
// workers or processes, a run resumes exactly, and a sample can be replayed
// without being stored. Normal, uniform, lognormal and scenario draws have the
// same bits on every processor.
//
// A [Distribution] describes noise, a [Drawer] draws it from a [Stream], and an
// [Estimator] averages a func over as many draws as a [Batch] says. All but the
// Source methods of a Stream are safe for concurrent use.
package sampler
