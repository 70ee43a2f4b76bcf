// Package datafile gives the examples the lines of a data file, and errors that point into it.
package datafile

import (
	"flag"
	"fmt"
	"strings"

	"github.com/sgne-go/sgne/internal/base/textfile"
)

// A File is a text file, whatever its encoding and its line endings were.
type File struct {
	Name  string
	Lines []string
}

// Read reads a file.
func Read(path string) (*File, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return New(path, data), nil
}

// typography undoes what word processors and web pages do to spaces and minus signs.
var typography = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2212", "-", "\u200b", "")

// New returns the file with some content.
func New(name string, data []byte) *File {
	f := &File{Name: name, Lines: textfile.Lines(data)}
	for k, line := range f.Lines {
		f.Lines[k] = typography.Replace(line)
	}
	return f
}

// Errorf returns an error at a line, counted from 1, or about the whole file for 0.
func (f *File) Errorf(line int, format string, args ...any) error {
	if line == 0 {
		return fmt.Errorf("%s: %s", f.Name, fmt.Sprintf(format, args...))
	}
	return fmt.Errorf("%s: line %d: %s", f.Name, line, fmt.Sprintf(format, args...))
}

// Arguments parses the command line and returns the paths on it. Flags may follow them.
func Arguments() (paths []string) {
	flag.Parse()
	for flag.NArg() > 0 {
		paths = append(paths, flag.Arg(0))
		_ = flag.CommandLine.Parse(flag.Args()[1:]) // it exits on an error
	}
	return paths
}
