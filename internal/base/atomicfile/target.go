package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A kind says how a target is written.
type kind int

const (
	regular    kind = iota // a file, which may not exist yet, is replaced
	special                // a device, a pipe or another process's descriptor is appended to
	descriptor             // a descriptor of this process is written through
)

// A target is what a path leads to.
type target struct {
	kind kind
	// folder ends in a separator. It is not cleaned, since "link/.." is not ".".
	folder, name string
	info         fs.FileInfo // nil if nothing is there yet
	descriptor   int
}

func (t *target) path() string { return t.folder + t.name }

// maxLinks is more symbolic links than any system follows in one path.
const maxLinks = 255

// resolve follows the symbolic links at the end of a path.
func resolve(path string) (*target, error) {
	// This also has the system refuse a loop, or a link that it forbids to follow.
	info, err := os.Stat(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, err
	case err == nil && info.IsDir():
		return nil, errors.New("it is a folder")
	}
	t := &target{info: info}
	for range maxLinks {
		t.folder, t.name = filepath.Split(path)
		if t.name == "" {
			return nil, fs.ErrNotExist // it names a folder that is not there
		}
		if t.folder == "" {
			t.folder = "." + string(filepath.Separator)
		}
		// A descriptor looks like a link to its file, but that file must not be replaced.
		if t.recognizeDescriptor() {
			return t, nil
		}
		link, err := os.Readlink(path)
		if err != nil { // it is no link
			t.classify()
			return t, nil
		}
		path = link
		if !filepath.IsAbs(link) {
			path = t.folder + link
		}
	}
	return nil, errors.New("there are too many symbolic links")
}

// classify sets the kind of a target that is no link.
func (t *target) classify() {
	if t.info == nil {
		return
	}
	if !t.info.Mode().IsRegular() {
		t.kind = special
		return
	}
	// To replace the file that the output goes to would lose that output.
	if fd, ok := standardStream(t.info); ok {
		t.kind = descriptor
		t.descriptor = fd
	}
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, otherErr := os.Stat(b)
	return err == nil && otherErr == nil && os.SameFile(first, second)
}
