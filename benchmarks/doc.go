// Package benchmarks holds the benchmarks behind docs/performance.md. Run them with
//
//	go test -run '^$' -bench . -benchtime 1x ./benchmarks
//
// Each takes turns with its baseline and reports the ratio of their median
// times, since a shared machine's speed drifts. The NumPy baselines need a python3
// with NumPy, or the variable PYTHON naming one.
package benchmarks
