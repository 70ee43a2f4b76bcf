package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNoOutputReplacesAnotherFileOfTheRun(t *testing.T) {
	const run = "run @duopoly --method fb --iterations 5 "
	t.Chdir(t.TempDir())
	require.Equal(t, exitDone, sgne(t, run+"--checkpoint saved").code)
	for flags, want := range map[string]string{
		"--resume saved --trace ./saved": "it is the checkpoint to resume from",
		"--checkpoint new --trace ./new": "named by another flag too",
		"--plot a.svg --trace ./a.svg":   "named by another flag too",
	} {
		out := sgne(t, run+flags)
		assert.Equal(t, exitInput, out.code, flags)
		assert.Contains(t, out.stderr, want)
	}
	assert.Equal(t, exitDone, sgne(t, run+"--resume saved --checkpoint saved").code)
	assert.Equal(t, exitDone, sgne(t, run+"--trace $ --checkpoint $", os.DevNull, os.DevNull).code)
}
