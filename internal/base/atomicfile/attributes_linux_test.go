package atomicfile

import (
	"encoding/binary"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheAccessControlListIsKept(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, writeText("a", "old"))
	// This is user::rw-, user:54321:rw-, group::r--, mask::rw-, other::--- in Linux's form.
	const version, noID = 2, 1<<32 - 1
	list, err := binary.Append(nil, binary.LittleEndian, []uint32{
		version, 6<<16 | 0x01, noID, 6<<16 | 0x02, 54321, 4<<16 | 0x04, noID, 6<<16 | 0x10, noID, 0x20, noID,
	})
	require.NoError(t, err)
	if err := syscall.Setxattr("a", accessList, list, 0); err != nil {
		t.Skip("the file system has no access control lists:", err)
	}
	require.NoError(t, writeText("a", "new"))
	got := make([]byte, len(list))
	_, err = syscall.Getxattr("a", accessList, got)
	require.NoError(t, err)
	assert.Equal(t, list, got)
}
