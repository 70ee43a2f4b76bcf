// Package experiment compares methods over many seeds, and writes the outcome
// as CSV and as figures.
//
// [Run] replicates each [Case] in parallel and returns a [Curve] for it. [Plot]
// makes a [Figure] of curves against iterations, samples or time. A [Chart]
// is a picture of one result's report. The funcs are safe for concurrent use.
package experiment
