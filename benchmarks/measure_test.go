package benchmarks

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"testing"
	"time"
)

// timed returns a func that reports the seconds that f takes.
func timed(f func()) func() float64 {
	return func() float64 {
		began := time.Now()
		f()
		return time.Since(began).Seconds()
	}
}

// sideBySide lets the contenders take turns, and returns the median of each one's figures.
func sideBySide(b *testing.B, rounds int, contenders ...func() float64) []float64 {
	all := make([][]float64, len(contenders))
	for range rounds * b.N {
		for i, f := range contenders {
			all[i] = append(all[i], f())
		}
	}
	medians := make([]float64, len(all))
	for i, figures := range all {
		slices.Sort(figures)
		medians[i] = figures[len(figures)/2]
	}
	b.ReportMetric(0, "ns/op")
	return medians
}

// peakMemory returns the most bytes that the process held from the system while f ran.
func peakMemory(f func()) float64 {
	debug.FreeOSMemory()
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	done, peak := make(chan struct{}), uint64(0)
	go func() {
		defer close(done)
		f()
	}()
	for finished := false; !finished; {
		select {
		case <-done:
			finished = true
		case <-time.After(2 * time.Millisecond):
		}
		metrics.Read(samples)
		peak = max(peak, samples[0].Value.Uint64()-samples[1].Value.Uint64())
	}
	runtime.GC()
	return float64(peak)
}
