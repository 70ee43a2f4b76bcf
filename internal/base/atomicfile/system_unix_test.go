//go:build unix

package atomicfile

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func stat(t *testing.T, path string) fs.FileInfo {
	t.Helper()
	info, err := os.Lstat(path)
	require.NoError(t, err)
	return info
}

func TestTheModeIsKept(t *testing.T) {
	t.Chdir(t.TempDir())
	defer syscall.Umask(syscall.Umask(0o027))
	require.NoError(t, writeText("a", "new"))
	assert.Equal(t, fs.FileMode(0o640), stat(t, "a").Mode())
	for _, mode := range []fs.FileMode{0o664, 0o666, 0o600, 0o755} {
		require.NoError(t, os.Chmod("a", mode))
		require.NoError(t, writeText("a", "again"))
		assert.Equal(t, mode, stat(t, "a").Mode())
	}
}

// Root sets the files up, and then acts as a user who is in none of their groups.
func TestOwnersAndPermissions(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can set up files of other users")
	}
	const user, colleague, theirGroup = 54321, 54322, 54323
	t.Chdir(t.TempDir())
	require.NoError(t, os.Chmod(".", 0o777))
	require.NoError(t, os.Mkdir("closed", 0o755))
	create := func(name string, owner int, mode fs.FileMode) {
		require.NoError(t, os.WriteFile(name, []byte("old"), mode))
		require.NoError(t, os.Chmod(name, mode))
		if err := os.Chown(name, owner, theirGroup); err != nil {
			t.Skip("this root cannot give files away:", err)
		}
	}
	create("theirs", colleague, 0o640)
	create("mine", user, 0o664)
	create("protected", user, 0o444)
	create("closed/mine", user, 0o644)

	require.NoError(t, writeText("theirs", "new"))
	owner := stat(t, "theirs").Sys().(*syscall.Stat_t)
	assert.Equal(t, []uint32{colleague, theirGroup}, []uint32{owner.Uid, owner.Gid})

	require.NoError(t, syscall.Seteuid(user))
	defer func() { require.NoError(t, syscall.Seteuid(0)) }()
	assert.ErrorIs(t, writeText("theirs", "mine now"), fs.ErrPermission)
	assert.ErrorIs(t, writeText("protected", "new"), fs.ErrPermission)
	assertText(t, "old", "protected")
	assert.ErrorContains(t, writeText("closed/mine", "new"), "its folder does not allow")
	require.NoError(t, writeText("mine", "new"))
	assert.Equal(t, fs.FileMode(0o644), stat(t, "mine").Mode(), "another group must not gain the right to write")
}

func TestLinksAreFollowedAndKept(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("deep/er", 0o700))
	links := map[string]string{
		"first": "short/second", "short": "deep/er", "deep/er/second": "../result",
		"loop": "loop", "lost": "missing/result",
	}
	for name, target := range links {
		require.NoError(t, os.Symlink(target, name))
	}
	assert.True(t, Overwrites("first", "./deep/result"), "neither is there yet")
	assert.False(t, Overwrites("first", "result"))
	for _, text := range []string{"created", "replaced"} {
		require.NoError(t, writeText("first", text))
		assertText(t, text, "deep/result")
	}
	assert.True(t, Overwrites("first", "short/../result"))
	require.NoError(t, writeText("short/../7", "beside the link's target"))
	assert.FileExists(t, "deep/7")
	assert.ErrorIs(t, writeText("loop", ""), syscall.ELOOP)
	assert.ErrorIs(t, writeText("lost", ""), fs.ErrNotExist)
	for name := range links {
		assert.Equal(t, fs.ModeSymlink, stat(t, name).Mode().Type(), name)
	}
}

func TestADescriptorIsWrittenThrough(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, flag := range []int{os.O_APPEND, os.O_TRUNC} {
		log, err := os.OpenFile(fmt.Sprint("log", flag), os.O_WRONLY|os.O_CREATE|flag, 0o600)
		require.NoError(t, err)
		link := log.Name() + ".csv"
		require.NoError(t, os.Symlink(fmt.Sprint("/dev/fd/", log.Fd()), link))
		_, err = log.WriteString("before ")
		require.NoError(t, err)
		assert.True(t, IsStream(link))
		require.NoError(t, writeText(link, "trace "))
		_, err = log.WriteString("after")
		require.NoError(t, err)
		require.NoError(t, log.Close())
		assertText(t, "before trace after", log.Name())
	}

	require.NoError(t, writeText("input", "kept"))
	input, err := os.Open("input")
	require.NoError(t, err)
	assert.ErrorIs(t, Check(fmt.Sprint("/dev/fd/", input.Fd())), syscall.EBADF)
	require.NoError(t, input.Close())
	assertText(t, "kept", "input")
}

// The test runs itself as a child process, whose output goes to a log.
func TestTheStandardOutputIsAppendedTo(t *testing.T) {
	if path := os.Getenv("ATOMICFILE_TEST_PATH"); path != "" {
		fmt.Print("before ")
		require.NoError(t, writeText(path, "trace "))
		fmt.Print("after ")
		return
	}
	self, err := os.Executable()
	require.NoError(t, err)
	t.Chdir(t.TempDir())
	require.NoError(t, os.Symlink("/dev/stdout", "link.csv"))
	for _, path := range []string{"/dev/stdout", "link.csv", "log"} {
		require.NoError(t, os.WriteFile("log", []byte("old "), 0o600))
		log, err := os.OpenFile("log", os.O_WRONLY|os.O_APPEND, 0)
		require.NoError(t, err)
		child := exec.Command(self, "-test.run", t.Name())
		child.Env = append(os.Environ(), "ATOMICFILE_TEST_PATH="+path)
		child.Stdout = log
		require.NoError(t, child.Run())
		require.NoError(t, log.Close())
		text, err := os.ReadFile("log")
		require.NoError(t, err)
		assert.Contains(t, string(text), "old before trace after ", path)
	}
}

func TestANamedPipeIsWrittenTo(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, syscall.Mkfifo("pipe", 0o600))
	assert.False(t, Overwrites("pipe", "pipe"))
	written := make(chan error)
	go func() { written <- writeText("pipe", "through") }()
	pipe, err := os.Open("pipe")
	require.NoError(t, err)
	text, err := io.ReadAll(pipe)
	require.NoError(t, err)
	require.NoError(t, pipe.Close())
	require.NoError(t, <-written)
	assert.Equal(t, "through", string(text))
	assert.Equal(t, fs.ModeNamedPipe, stat(t, "pipe").Mode().Type())
}
