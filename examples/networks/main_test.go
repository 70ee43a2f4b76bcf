package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAllSchemesApproachTheEquilibrium(t *testing.T) {
	out := t.TempDir()
	for _, s := range studies {
		curves, err := s.run(t.Context(), 2, 3000, out, "svg")
		require.NoError(t, err)
		require.Len(t, curves, 4)
		for _, c := range curves {
			assert.Less(t, c.Last().Mean, 0.1, "%s, %s", s.name, c.Name)
		}
		assert.FileExists(t, filepath.Join(out, s.name+"-seconds.svg"))
	}
}
