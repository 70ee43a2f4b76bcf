package testutil

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// RequireBaseline compares the lines of an API with a committed file. A missing
// line always fails the test. A new line fails it too, unless the environment
// variable SGNE_EXTEND_API is set: then the line is added to the file.
func RequireBaseline(t testing.TB, name string, lines []string) {
	t.Helper()
	text, err := os.ReadFile(Path(name))
	require.NoError(t, err)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	lines = slices.Compact(slices.Sorted(slices.Values(lines)))
	without := func(a, b []string) []string {
		return slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) })
	}
	require.Empty(t, without(promised, lines), "%s promises these, and programs may depend on them", name)
	if os.Getenv("SGNE_EXTEND_API") != "" {
		require.NoError(t, os.WriteFile(Path(name), []byte(strings.Join(lines, "\n")+"\n"), 0o600))
		return
	}
	require.Empty(t, without(lines, promised), "these are new; to promise them in %s, run the test with SGNE_EXTEND_API=1", name)
}
