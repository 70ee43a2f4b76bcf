package factor

import (
	"fmt"
	"testing"
)

func BenchmarkSparse(b *testing.B) {
	for _, s := range []shape{
		randomShape(1, 200, 300), randomShape(1, 6000, 18000), control(150), flows(30, 20),
		batteries(1000, 24, true), batteries(10_000, 24, true), batteries(1000, 24, false),
	} {
		b.Run(fmt.Sprint(s.name, "-", s.order), func(b *testing.B) {
			m := s.system(true)
			b.Run("Analyze", func(b *testing.B) {
				for b.Loop() {
					m.analyze(b)
				}
			})
			a, rhs, x := m.analyze(b), normal(s.order), make([]float64, s.order)
			for _, workers := range []int{1, 2} {
				f := a.New(workers)
				m.factor(b, f)
				b.Run(fmt.Sprint("Factor/workers=", workers), func(b *testing.B) {
					for b.Loop() {
						_, _ = f.Factor(b.Context(), m.k.Value, m.diagonal, m.floor)
					}
					b.ReportMetric(a.Flops()*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
				})
				b.Run(fmt.Sprint("Solve/workers=", workers), func(b *testing.B) {
					for b.Loop() {
						copy(x, rhs)
						f.Solve(x)
					}
				})
			}
		})
	}
}
