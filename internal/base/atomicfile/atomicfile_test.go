package atomicfile

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a")
	write := func(text string, fail error) error {
		return Write(path, func(w io.Writer) error {
			_, err := w.Write([]byte(text))
			require.NoError(t, err)
			return fail
		})
	}
	require.NoError(t, Check(path))
	require.NoError(t, write("old", nil))
	require.ErrorIs(t, write("new", io.ErrShortWrite), io.ErrShortWrite)
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "old", string(got))
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)

	assert.ErrorIs(t, Check(filepath.Join(dir, "missing", "a")), fs.ErrNotExist)
	assert.ErrorContains(t, Check(dir), "folder")
}
