package main

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/network"
)

func TestTheNewSchemeReachesTheSameEquilibrium(t *testing.T) {
	curves, err := run(t.Context(), 1)
	require.NoError(t, err)
	assert.Less(t, curves[1].Last().Mean, 1e-2)
	assert.InDeltaSlice(t, curves[0].Results[0].X, curves[1].Results[0].X, 1e-2)
}

func TestTheNewSchemeRunsAcrossProcessesUnchanged(t *testing.T) {
	const shards, iterations = 3, 200
	g := testutil.New(t, game.RandomElectricity(20, 7, 1))
	method := FullEdge{Graph: network.Cycle(20), Primal: 0.04, Auxiliary: 0.1, Dual: 2}
	want, err := algorithms.Run(t.Context(), g, method, &algorithms.Settings{Iterations: iterations})
	require.NoError(t, err)

	results := make([]*algorithms.Result, shards)
	errs := testutil.Together(shards, func(shard int, transport network.Transport) (err error) {
		results[shard], err = algorithms.Run(t.Context(), g, method, &algorithms.Settings{Iterations: iterations, Transport: transport})
		return err
	})
	require.NoError(t, errors.Join(errs...))
	for _, got := range results {
		assert.Equal(t, want.X, got.X)
		assert.Equal(t, want.Multipliers, got.Multipliers)
		assert.EqualValues(t, iterations*shards*(shards-1), got.Messages, "one round in each iteration")
	}
}
