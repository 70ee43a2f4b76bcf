package benchmarks

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/operator"
	"github.com/sgne-go/sgne/sampler"
)

// BenchmarkNew builds the dense game of 20 variables, whose whole solve takes microseconds.
func BenchmarkNew(b *testing.B) {
	var d game.Definition = denseGame(20, 2)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := game.New(d); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkReadSparse reads a quadratic game of 100,000 variables and 500,000 entries.
func BenchmarkReadSparse(b *testing.B) {
	const n, perRow = 100_000, 5
	entries := make([]operator.Entry, n*perRow)
	for e := range entries {
		entries[e] = operator.Entry{Row: e % n, Col: (e%n + 37*(e/n)) % n, Value: 1 / float64(e+3)}
	}
	matrix, err := operator.NewSparse(n, n, entries)
	require.NoError(b, err)
	path := filepath.Join(b.TempDir(), "game.json")
	q := game.Quadratic{Sizes: slices.Repeat([]int{100}, n/100), Sparse: matrix, Offset: sampler.Fixed{1}}
	require.NoError(b, gamefile.Write(path, q, nil))
	for b.Loop() {
		_, err := gamefile.Read(path)
		require.NoError(b, err)
	}
}
