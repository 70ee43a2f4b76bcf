// Package atomicfile writes files whole or not at all.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
)

// Write replaces the file at path by what write produces. If anything fails,
// the old file stays.
//
// Symbolic links are followed, also to a file that is not there yet. The new file
// takes the old one's mode, and as far as the system allows its owner, its group
// and its access control list. A write-protected file is an error.
//
// A device, a pipe or an open descriptor such as /dev/stdout cannot be replaced,
// and is written to directly. So is the file that the standard output or the
// standard error goes to.
func Write(path string, write func(io.Writer) error) error {
	t, err := resolve(path)
	switch {
	case err != nil:
	case t.kind == regular:
		err = t.replace(write)
	default:
		err = t.writeDirectly(write)
	}
	return describe(path, err)
}

// Check reports whether Write could write to path, so that a long run does not
// find out at its end. It changes nothing.
func Check(path string) error {
	t, err := resolve(path)
	if err == nil {
		err = t.check()
	}
	return describe(path, err)
}

// IsStream reports whether Write would write to path directly.
func IsStream(path string) bool {
	t, err := resolve(path)
	return err == nil && t.kind != regular
}

// Overwrites reports whether writing to path would change the file that other
// names, whether or not that exists yet. A device or a pipe is no such file.
func Overwrites(path, other string) bool {
	a, err := resolve(path)
	b, otherErr := resolve(other)
	switch {
	case err != nil || otherErr != nil:
		return false
	case a.info != nil && b.info != nil:
		return a.info.Mode().IsRegular() && os.SameFile(a.info, b.info)
	}
	return a.name == b.name && sameFile(a.folder, b.folder)
}

// describe names path in place of the temporary file.
func describe(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", path, withoutPath(err))
}

func withoutPath(err error) error {
	if p, ok := errors.AsType[*fs.PathError](err); ok {
		return p.Err
	}
	if l, ok := errors.AsType[*os.LinkError](err); ok {
		return l.Err
	}
	return err
}

func (t *target) check() error {
	switch t.kind {
	case regular:
		f, err := t.createTemporary()
		if err != nil {
			return err
		}
		return errors.Join(f.Close(), os.Remove(f.Name()))
	case descriptor:
		// A write of no bytes fails if the descriptor is open only for reading.
		f, err := duplicate(t.descriptor)
		if err != nil {
			return err
		}
		_, err = f.Write(nil)
		return errors.Join(err, f.Close())
	default:
		return nil // to open and close a pipe would end its reader's input
	}
}

func (t *target) writeDirectly(write func(io.Writer) error) error {
	var f *os.File
	var err error
	if t.kind == descriptor {
		// Opened by its name, it would not share its position with the process's other output.
		f, err = duplicate(t.descriptor)
	} else {
		f, err = os.OpenFile(t.path(), os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		return err
	}
	return errors.Join(writeBuffered(f, write), f.Close())
}

// replace writes a temporary file, and renames it to the target.
func (t *target) replace(write func(io.Writer) error) error {
	f, err := t.createTemporary()
	if err != nil {
		return err
	}
	renamed := false
	defer func() {
		if !renamed {
			// The error that led here is the one to report.
			_ = f.Close()
			_ = os.Remove(f.Name())
		}
	}()
	if t.info != nil {
		copyAccess(f, t.path(), t.info)
	}
	if err := writeBuffered(f, write); err != nil {
		return err
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), t.path()); err != nil {
		return err
	}
	renamed = true
	// Until the folder is on the disk too, a crash could undo the renaming.
	return syncFolder(t.folder)
}

// createTemporary creates an empty file beside the target, if the target may be written.
func (t *target) createTemporary() (*os.File, error) {
	mode := fs.FileMode(0o666) // the umask narrows it
	if t.info != nil {
		// Renaming asks only for the folder's permission, so ask for the file's here.
		old, err := os.OpenFile(t.path(), os.O_WRONLY, 0)
		if err != nil {
			return nil, err
		}
		_ = old.Close() // nothing was written
		mode = 0o600    // private, until it has the old file's permissions
	}
	name := t.folder + fmt.Sprintf(".sgne-%016x.tmp", rand.Uint64())
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil && t.info != nil {
		return nil, fmt.Errorf("it is replaced by a new file, which its folder does not allow: %w", withoutPath(err))
	}
	return f, err
}

func writeBuffered(f *os.File, write func(io.Writer) error) error {
	w := bufio.NewWriter(f)
	if err := write(w); err != nil {
		return err
	}
	return w.Flush()
}
