package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNoiseAndAccuracyCostIterations(t *testing.T) {
	figure, err := run(t.Context(), 5)
	require.NoError(t, err)
	coarse, fine, last := figure.Series[0].Y, figure.Series[2].Y, len(variances)-1
	assert.Less(t, coarse[0], fine[0])
	assert.Less(t, fine[0], fine[last])
	assert.Less(t, fine[last], 1e6, "a run reached the limit")
}
