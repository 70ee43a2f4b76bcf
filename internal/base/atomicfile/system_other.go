//go:build !unix

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
)

// These systems have no paths for descriptors, and cannot sync a folder. A new
// file takes its permissions from its folder.

func (*target) recognizeDescriptor() bool          { return false }
func standardStream(fs.FileInfo) (fd int, ok bool) { return 0, false }
func duplicate(int) (*os.File, error)              { return nil, errors.ErrUnsupported }
func copyAccess(*os.File, string, fs.FileInfo)     {}
func syncFolder(string) error                      { return nil }
