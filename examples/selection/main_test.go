package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSelectionLowersPhi(t *testing.T) {
	figures, err := run(t.Context(), 3, 2, 5000)
	require.NoError(t, err)
	require.Len(t, figures["gain"].Series[0].Y, 6)
	for _, gain := range figures["gain"].Series[0].Y {
		assert.Positive(t, gain)
	}
	plain, selected := figures["excess"].Series[0].Y, figures["excess"].Series[1].Y
	assert.Less(t, selected[len(selected)-1], plain[len(plain)-1]/20)
}
