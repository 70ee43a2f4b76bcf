package algorithms

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzCheckpoint(f *testing.F) {
	seed, err := os.ReadFile("../testdata/formats/checkpoint-1.bin")
	require.NoError(f, err)
	f.Add(seed)
	f.Add([]byte(checkpointFormat + `{"size":1,"snapshots":[{}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := readCheckpoint(bytes.NewReader(data), int64(len(data))); err == nil {
			require.Len(t, c.header.Snapshots[0].state, c.header.Size)
			require.GreaterOrEqual(t, c.Iteration(), 0)
		}
	})
}
