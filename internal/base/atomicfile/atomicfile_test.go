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

func writeText(path, text string) error {
	if err := Check(path); err != nil {
		return err
	}
	return Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func assertText(t *testing.T, want, path string) {
	t.Helper()
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, want, string(got))
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a")
	require.NoError(t, writeText(path, "old"))
	require.ErrorIs(t, Write(path, func(w io.Writer) error {
		_, err := w.Write(make([]byte, 1<<16))
		require.NoError(t, err)
		return io.ErrShortWrite
	}), io.ErrShortWrite)
	assert.Panics(t, func() { _ = Write(path, func(io.Writer) error { panic("in the writer") }) })
	assertText(t, "old", path)
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}

func TestPathsThatNameNoFile(t *testing.T) {
	dir := t.TempDir()
	assert.ErrorIs(t, Check(filepath.Join(dir, "missing", "a")), fs.ErrNotExist)
	assert.ErrorIs(t, Check(filepath.Join(dir, "missing")+string(filepath.Separator)), fs.ErrNotExist)
	assert.ErrorIs(t, Check(""), fs.ErrNotExist)
	assert.ErrorContains(t, Check(dir), "folder")
}
