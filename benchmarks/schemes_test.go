package benchmarks

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

func run(b *testing.B, g *game.Game, m algorithms.Method, s algorithms.Settings) *algorithms.Result {
	r, err := algorithms.Run(b.Context(), g, m, &s)
	require.NoError(b, err)
	return r
}

// numpy returns a contender that runs baseline.py, and leaves its last iterate in x.
func numpy(b *testing.B, iterations int, mode sampler.Mode, x *[]float64) func() float64 {
	for _, python := range []string{os.Getenv("PYTHON"), "python3", "/usr/bin/python3"} {
		if python == "" || exec.Command(python, "-c", "import numpy").Run() != nil {
			continue
		}
		return func() float64 {
			script := exec.Command(python, "baseline.py", testutil.GamePath("electricity"), strconv.Itoa(iterations), mode.String())
			script.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1") // threads only slow products this small
			text, err := script.Output()
			require.NoError(b, err)
			var out struct {
				Seconds float64
				X       []float64
			}
			require.NoError(b, json.Unmarshal(text, &out))
			*x = out.X
			return out.Seconds
		}
	}
	b.Skip("no python3 with NumPy")
	return nil
}

// BenchmarkElectricity runs damped-fb with the paper's steps, beside NumPy.
func BenchmarkElectricity(b *testing.B) {
	f := testutil.Load(b, "electricity")
	method := algorithms.DampedFB{Graph: f.Graph, Steps: algorithms.Steps{Primal: []float64{0.03}, Auxiliary: []float64{0.2}, Dual: []float64{0.03}}}
	var ours, theirs []float64
	contender := func(iterations, workers int, mode sampler.Mode) func() float64 {
		return timed(func() {
			ours = run(b, f.Game, method, algorithms.Settings{Iterations: iterations, Workers: workers, Sampling: mode}).X
		})
	}
	b.Run("draws", func(b *testing.B) {
		t := sideBySide(b, 5, numpy(b, 3000, sampler.Draws, &theirs), contender(3000, 1, sampler.Draws), contender(3000, 2, sampler.Draws))
		testutil.Close(b, theirs, ours, 1e-3)
		b.ReportMetric(t[1], "s/one-worker")
		b.ReportMetric(t[0]/t[1], "x-numpy/one-worker")
		b.ReportMetric(t[0]/t[2], "x-numpy/two-workers")
	})
	b.Run("exact", func(b *testing.B) {
		const iterations = 20_000
		t := sideBySide(b, 9, numpy(b, iterations, sampler.Mean, &theirs), contender(iterations, 0, sampler.Mean))
		testutil.Close(b, theirs, ours, 1e-9)
		b.ReportMetric(1e6*t[0]/iterations, "µs/numpy-step")
		b.ReportMetric(1e6*t[1]/iterations, "µs/step")
		b.ReportMetric(t[0]/t[1], "x-numpy")
	})
	b.Run("memory", func(b *testing.B) {
		for name, size := range map[string]int64{"kB/batch-1e3": 1e3, "kB/batch-1e7": 1e7} {
			b.ReportMetric(allocated(func() {
				run(b, f.Game, method, algorithms.Settings{Iterations: 2, Workers: 1, Sampling: sampler.Draws, Batch: sampler.FixedBatch(size)})
			})/1e3, name)
		}
		b.ReportMetric(0, "ns/op")
	})
}

// allocated returns the bytes that f allocates once it is warm.
func allocated(f func()) float64 {
	var before, after runtime.MemStats
	f()
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}

// perStep returns a contender that gives the seconds of one step, by the run's own clock.
func perStep(b *testing.B, g *game.Game, m algorithms.Method, s algorithms.Settings) func() float64 {
	var times []float64
	const warm = 2 // the first steps touch fresh memory
	s.Sampling, s.RecordEvery = sampler.Mean, cmp.Or(s.RecordEvery, s.Iterations)
	s.Iterations = warm * s.RecordEvery
	s.Recorder = func(it algorithms.Iterate) error {
		times = append(times, it.Elapsed.Seconds())
		return nil
	}
	return func() float64 {
		times = times[:0]
		run(b, g, m, s)
		return (times[warm] - times[warm-1]) / float64(s.RecordEvery)
	}
}

// BenchmarkScaling compares 100,000 agents with 10,000, on a cycle, with default steps.
func BenchmarkScaling(b *testing.B) {
	cournot := func(n int) game.Definition { return game.RandomElectricity(n, 7, 1) }
	charging := func(n int) game.Definition { return game.RandomCharging(n, 12, 1) }
	for _, c := range []struct {
		name   string
		define func(int) game.Definition
		method algorithms.Method
	}{
		{"damped-fb", cournot, algorithms.DampedFB{}},
		{"fb", cournot, algorithms.FB{}},
		{"ppp", cournot, algorithms.PPP{}},
		{"aggregative-node", charging, algorithms.AggregativeNode{}},
		{"aggregative-edge", charging, algorithms.AggregativeEdge{}},
	} {
		b.Run(c.name, func(b *testing.B) {
			small, large := c.define(10_000), c.define(100_000)
			setUp := func(d game.Definition) func() {
				return func() {
					run(b, testutil.New(b, d), c.method, algorithms.Settings{Iterations: 1, Workers: 1, Sampling: sampler.Mean})
				}
			}
			clean := func(f func()) func() float64 {
				return func() float64 {
					debug.FreeOSMemory()
					return timed(f)()
				}
			}
			smallGame, largeGame := testutil.New(b, small), testutil.New(b, large)
			t := sideBySide(b, 5, clean(setUp(small)), clean(setUp(large)),
				perStep(b, smallGame, c.method, algorithms.Settings{Iterations: 200, Workers: 1}),
				perStep(b, largeGame, c.method, algorithms.Settings{Iterations: 20, Workers: 1}),
				perStep(b, largeGame, c.method, algorithms.Settings{Iterations: 20, Workers: 2}))
			b.ReportMetric(t[1]/t[0], "x-set-up")
			b.ReportMetric(t[3]/t[2], "x-step")
			b.ReportMetric(allocated(setUp(large))/allocated(setUp(small)), "x-memory")
			b.ReportMetric(1e3*t[3], "ms/step")
			b.ReportMetric(t[3]/t[4], "x-two-workers")
		})
	}
}

// BenchmarkScalingInMemory compares a million agents with 100,000. Unlike 10,000,
// neither fits in the processor's cache.
func BenchmarkScalingInMemory(b *testing.B) {
	small, large := testutil.New(b, game.RandomElectricity(100_000, 7, 1)), testutil.New(b, game.RandomElectricity(1_000_000, 7, 1))
	for name, method := range map[string]algorithms.Method{"damped-fb": algorithms.DampedFB{}, "ppp": algorithms.PPP{}} {
		t := sideBySide(b, 5,
			perStep(b, small, method, algorithms.Settings{Iterations: 20, Workers: 1}),
			perStep(b, large, method, algorithms.Settings{Iterations: 4, Workers: 1}))
		b.ReportMetric(t[1]/t[0], "x-step/"+name)
	}
}

// BenchmarkMixing compares a whole step of network-edge, whose guesses take 256 MB,
// with a copy of that many bytes.
func BenchmarkMixing(b *testing.B) {
	g := testutil.New(b, game.RandomElectricity(4000, 100, 1))
	from, to := make([]float64, g.Agents()*g.Dim()), make([]float64, g.Agents()*g.Dim())
	for i := range from {
		from[i], to[i] = 1, 2
	}
	method := algorithms.NetworkEdge{Graph: network.Cycle(g.Agents())}
	t := sideBySide(b, 5, perStep(b, g, method, algorithms.Settings{Iterations: 5, Workers: 1}), timed(func() { copy(to, from) }))
	b.ReportMetric(16*float64(len(from))/t[0]/1e9, "GB/s")
	b.ReportMetric(t[1]/t[0], "of-copy")
}

func BenchmarkReplications(b *testing.B) {
	f := testutil.Load(b, "nash-cournot-cycle")
	replicate := func(workers int) func() float64 {
		return timed(func() {
			_, err := experiment.Run(b.Context(), experiment.Plan{Runs: 100, Workers: workers, Cases: []experiment.Case{
				{Game: f.Game, Method: algorithms.NetworkEdge{Graph: f.Graph}, Settings: algorithms.Settings{Iterations: 500}},
			}})
			require.NoError(b, err)
		})
	}
	t := sideBySide(b, 5, replicate(1), replicate(2))
	b.ReportMetric(t[0]/t[1], "x-two-workers")
}
