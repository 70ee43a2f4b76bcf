package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEverySchemeLowersTheResidualAndIsWarned(t *testing.T) {
	curves, err := run(t.Context(), 4, 10_000, t.TempDir(), "pdf")
	require.NoError(t, err)
	require.Len(t, curves, 5)
	for _, c := range curves {
		assert.Less(t, c.Last().Mean, c.Points[0].Mean/4, c.Name)
		assert.Contains(t, c.Results[0].Warnings[0], "not monotone (η = -206.6)")
	}
}
