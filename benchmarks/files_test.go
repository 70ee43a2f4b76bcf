package benchmarks

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
)

// BenchmarkRead reads Cournot games of 100,000 and of a million firms.
func BenchmarkRead(b *testing.B) {
	var size int64
	reading := func(firms int) func() {
		path := filepath.Join(b.TempDir(), "game.json")
		require.NoError(b, gamefile.Write(path, game.RandomElectricity(firms, 1000, 1), nil))
		info, err := os.Stat(path)
		require.NoError(b, err)
		size = info.Size()
		return func() {
			_, err := gamefile.Read(path)
			require.NoError(b, err)
		}
	}
	small, large := reading(100_000), reading(1_000_000)
	t := sideBySide(b, 3, timed(small), timed(large))
	b.ReportMetric(t[1]/t[0], "x-time")
	b.ReportMetric(float64(size)/1e6/t[1], "MB/s")
	b.ReportMetric(float64(size)/1e6, "file-MB")
	b.ReportMetric(peakMemory(large)/1e6, "peak-MB")
}
