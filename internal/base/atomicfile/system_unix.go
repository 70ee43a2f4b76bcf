//go:build unix

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
)

// descriptorFolder matches the folders that list a process's descriptors. On
// Linux, /dev/fd is a link to one under /proc, and the group is the process.
var descriptorFolder = regexp.MustCompile(`^/dev/fd$|^/proc/(\d+)(?:/task/\d+)?/fd$`)

// recognizeDescriptor sets the target's kind if it names a descriptor.
func (t *target) recognizeDescriptor() bool {
	fd, err := strconv.Atoi(t.name)
	if err != nil {
		return false
	}
	folder, _ := filepath.EvalSymlinks(t.folder) // "" on an error, which matches nothing
	match := descriptorFolder.FindStringSubmatch(folder)
	if match == nil {
		return false
	}
	t.kind = special
	if self, _ := os.Readlink("/proc/self"); match[1] == "" || match[1] == self {
		t.kind = descriptor
		t.descriptor = fd
	}
	return true
}

// standardStream returns the descriptor of the standard output or the standard
// error, if one of them goes to the file.
func standardStream(file fs.FileInfo) (fd int, ok bool) {
	want := file.Sys().(*syscall.Stat_t)
	for _, fd := range []int{syscall.Stdout, syscall.Stderr} {
		var got syscall.Stat_t
		if syscall.Fstat(fd, &got) == nil && got.Dev == want.Dev && got.Ino == want.Ino {
			return fd, true
		}
	}
	return 0, false
}

// duplicate returns a file that writes where a descriptor does, and that may be closed.
func duplicate(fd int) (*os.File, error) {
	// The lock keeps a child process that starts now from inheriting the copy.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	copied, err := syscall.Dup(fd)
	if err != nil {
		return nil, err
	}
	syscall.CloseOnExec(copied)
	return os.NewFile(uintptr(copied), "descriptor "+strconv.Itoa(fd)), nil
}

// copyAccess gives f the group, the permissions and the owner of the old file at
// path. It does what it can: only root may give a file away, and some file systems
// have no permissions. Whatever fails, no other user gains access.
func copyAccess(f *os.File, path string, old fs.FileInfo) {
	const unchanged = -1
	stat := old.Sys().(*syscall.Stat_t)
	mode := old.Mode().Perm()
	copyAttributes(f.Name(), path)
	if err := f.Chown(unchanged, int(stat.Gid)); err != nil && !hasGroup(f, stat.Gid) {
		// The file has another group now, whose members counted as others before.
		const group, others = 0o070, 0o007
		mode = mode&^group | mode&(mode&others<<3)
	}
	_ = f.Chmod(mode)
	_ = f.Chown(int(stat.Uid), unchanged)
}

func hasGroup(f *os.File, gid uint32) bool {
	info, err := f.Stat()
	return err == nil && info.Sys().(*syscall.Stat_t).Gid == gid
}

// syncFolder writes a folder's entries to the disk. It is no error if the folder
// may not be read, or its file system cannot do that.
func syncFolder(folder string) error {
	f, err := os.Open(folder)
	if err == nil {
		err = errors.Join(f.Sync(), f.Close())
	}
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}
