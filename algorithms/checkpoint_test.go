package algorithms_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
	"github.com/sgne-go/sgne/sampler"
)

func TestAStoppedRunResumesToTheSameBits(t *testing.T) {
	for name, file := range gameFor {
		f, path := testutil.Load(t, file), filepath.Join(t.TempDir(), "run")
		method, s := byDefault(name, f.Graph), algorithms.Settings{Seed: 3, Iterations: 90}
		want := run(t, f.Game, method, s)

		ctx, cancel := context.WithCancel(t.Context())
		stopped, err := algorithms.Run(ctx, f.Game, method, &algorithms.Settings{Seed: 3, Iterations: 90, CheckpointFile: path, Recorder: func(it algorithms.Iterate) error {
			if it.Iteration == 37 {
				cancel()
			}
			return nil
		}})
		cancel()
		require.ErrorIs(t, err, context.Canceled)
		loaded, err := algorithms.LoadCheckpoint(path)
		require.NoError(t, err)
		assert.Equal(t, 37, loaded.Iteration())
		for _, s.Resume = range []*algorithms.Checkpoint{stopped.Checkpoint, stopped.Checkpoint, loaded} {
			got := run(t, f.Game, method, s)
			assert.Equal(t, []any{want.X, want.Multipliers, want.Samples, 90}, []any{got.X, got.Multipliers, got.Samples, got.Iterations}, name)
		}
		assert.Equal(t, want.X, run(t, f.Game, stopped.Method, s).X, "%s, with the steps that it chose", name)
	}
}

func TestACheckpointOfAnotherRunIsRefused(t *testing.T) {
	f := testutil.Load(t, "nash-cournot-cycle")
	c := run(t, f.Game, algorithms.DampedFB{}, algorithms.Settings{Iterations: 3}).Checkpoint
	for want, method := range map[string]algorithms.Method{
		`method is "network-edge" here and "damped-fb" in the checkpoint`: algorithms.NetworkEdge{},
		`damping is "0.5" here and the default`:                           algorithms.DampedFB{Damping: 0.5},
		`graph is "19 edges`:                                              algorithms.DampedFB{Graph: network.Path(20)},
		`primal is "0.01"`:                                                algorithms.DampedFB{Steps: algorithms.Steps{Primal: one(0.01)}},
	} {
		_, err := algorithms.Run(t.Context(), f.Game, method, &algorithms.Settings{Resume: c})
		require.ErrorIs(t, err, algorithms.ErrMismatch)
		assert.ErrorContains(t, err, want)
	}
	_, err := algorithms.Run(t.Context(), testutil.Load(t, "electricity").Game, algorithms.DampedFB{}, &algorithms.Settings{Resume: c, Seed: 1})
	assert.Regexp(t, "game data is .* seed is", err.Error())
}

// The file was written by the first release, after 10 steps of a reference
// trajectory. It must go on to that trajectory's 200th iterate for ever.
func TestTheFirstFormatStillResumes(t *testing.T) {
	want, f := testutil.Trajectories(t)[2], testutil.Load(t, "mixed")
	p, s := want.Parameters, exact(200)
	var err error
	s.Resume, err = algorithms.LoadCheckpoint(testutil.Path("testdata/formats/checkpoint-1.bin"))
	require.NoError(t, err)
	steps := algorithms.Steps{Primal: one(p.Primal), Auxiliary: one(p.Auxiliary), Dual: one(p.Dual), Gain: p.Gain}
	testutil.Close(t, want.After[3].X, run(t, f.Game, algorithms.DampedFB{Graph: f.Graph, Damping: p.Damping, Steps: steps}, s).X, 1e-9)
}

func TestACheckpointKnowsItsGamesNoiseAndMarkets(t *testing.T) {
	c := run(t, testutil.New(t, game.RandomElectricity(9, 7, 1)), algorithms.FB{}, algorithms.Settings{Iterations: 3}).Checkpoint
	for _, change := range []func(*game.Cournot){
		func(g *game.Cournot) { g.Markets[3].Slope = sampler.Normal{Mean: 0.8, SD: 5} },
		func(g *game.Cournot) {
			slices.Reverse(g.Firms[slices.IndexFunc(g.Firms, func(f game.Firm) bool { return len(f.Markets) > 1 })].Markets)
		},
		func(g *game.Cournot) { g.Selection = &game.Selection{Linear: []float64{1}} },
	} {
		other := game.RandomElectricity(9, 7, 1)
		change(&other)
		_, err := algorithms.Run(t.Context(), testutil.New(t, other), algorithms.FB{}, &algorithms.Settings{Resume: c})
		assert.ErrorIs(t, err, algorithms.ErrMismatch)
	}
}

func TestDamagedCheckpoints(t *testing.T) {
	data, err := os.ReadFile(testutil.Path("testdata/formats/checkpoint-1.bin"))
	require.NoError(t, err)
	text := string(data)
	for want, content := range map[string]string{
		"not a checkpoint":        "",
		"cut short":               text[:len(text)-9],
		"checksum":                text[:len(text)-20] + "?" + text[len(text)-19:],
		`is "sgne-checkpoint/2"`:  "sgne-checkpoint/2\n{}",
		"a count is out of range": "sgne-checkpoint/1\n{\"size\":9000000000000,\"snapshots\":[{}]}\n",
	} {
		_, err := algorithms.LoadCheckpoint(testutil.WriteFile(t, "run", content))
		assert.ErrorContains(t, err, want)
	}
}
