// Package kernel holds the library's vector code: random variates, entrywise
// arithmetic, the Laplacian product and dense linear algebra.
//
// Each kernel exists for AVX-512, for AVX2 and in portable Go, which the build
// tag purego selects. The matrix kernels, which are Gemm, Gemv, Substitute and
// Eliminate, round differently in the three forms. All others give the same
// bits: they fuse no operations and keep one order of summation.
package kernel

//go:generate go run -C gen . -out ../kernel_amd64.s -stubs ../stubs_amd64.go -pkg kernel

// Level is an instruction set.
type Level int

// The levels, slowest first.
const (
	Portable Level = iota
	AVX2
	AVX512
)

func (l Level) String() string { return [...]string{"portable", "avx2", "avx512"}[l] }

var level = Best()

// Use switches to a level no higher than Best, and returns the previous one.
// It is for tests and benchmarks: no kernel may be running.
func Use(l Level) Level {
	previous := level
	level = min(l, Best())
	return previous
}
