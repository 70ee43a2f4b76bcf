package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheNewSchemeReachesTheSameEquilibrium(t *testing.T) {
	curves, err := run(t.Context(), 1)
	require.NoError(t, err)
	assert.Less(t, curves[1].Last().Mean, 1e-2)
	assert.InDeltaSlice(t, curves[0].Results[0].X, curves[1].Results[0].X, 1e-2)
}
