package checkpoint

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzCheckpoint(f *testing.F) {
	seed, err := os.ReadFile("../../../testdata/formats/checkpoint-1.bin")
	require.NoError(f, err)
	f.Add(seed)
	f.Add([]byte(format + "\n" + `{"size":1,"snapshots":[{}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := read(bytes.NewReader(data), int64(len(data))); err == nil {
			require.Len(t, c.Snapshots[0].State, c.Size)
			require.GreaterOrEqual(t, c.Snapshots[0].Iteration, 0)
		}
	})
}
