package main

import (
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/sgne-go/sgne/examples/internal/datafile"
)

// The default network is made up: four districts on the two banks of a river with three bridges.
var (
	//go:embed data/town_net.tntp
	townNet []byte
	//go:embed data/town_trips.tntp
	townTrips []byte
)

// load reads the network of some files, in any order. It looks beside the first for those that are not given.
func load(paths []string) (*network, error) {
	files := fileSet{}
	if len(paths) == 0 {
		for name, data := range map[string][]byte{"town_net.tntp": townNet, "town_trips.tntp": townTrips} {
			if err := files.add(datafile.New(name, data)); err != nil {
				return nil, err
			}
		}
		return files.network()
	}
	for _, path := range paths {
		if err := files.read(path); err != nil {
			return nil, err
		}
	}
	for _, kind := range []string{netKind, tripsKind, flowKind} {
		if path := sibling(paths[0], kind); files[kind] == nil && path != "" {
			if err := files.read(path); err != nil {
				return nil, err
			}
		}
		if files[kind] == nil && kind != flowKind {
			return nil, fmt.Errorf("%s: no file ending in _%s.tntp is beside it; give that file's path too", paths[0], kind)
		}
	}
	return files.network()
}

// A fileSet has a file of each kind.
type fileSet map[string]*tntp

func (s fileSet) read(path string) error {
	f, err := datafile.Read(path)
	if err != nil {
		return err
	}
	return s.add(f)
}

func (s fileSet) add(f *datafile.File) error {
	t, err := parseTNTP(f)
	if err != nil {
		return err
	}
	if other := s[t.kind()]; other != nil {
		return f.Errorf(t.rows[0].line, "this reads as a %s file, and so does %s", t.kind(), other.Name)
	}
	s[t.kind()] = t
	return nil
}

func (s fileSet) network() (*network, error) {
	n, err := readNetwork(s[netKind])
	if err == nil {
		err = n.readTrips(s[tripsKind])
	}
	if err == nil && s[flowKind] != nil {
		err = n.readFlows(s[flowKind])
	}
	return n, err
}

var usualName = regexp.MustCompile(`(?i)^(.*)(?:net|trips|flow)(\..*)$`)

// sibling returns the file of another kind that has the same name in any letter case, or "".
func sibling(path, kind string) string {
	parts := usualName.FindStringSubmatch(filepath.Base(path))
	if parts == nil {
		return ""
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // a folder that cannot be listed shows none
	for _, entry := range entries {
		if strings.EqualFold(entry.Name(), parts[1]+kind+parts[2]) {
			return filepath.Join(filepath.Dir(path), entry.Name())
		}
	}
	return ""
}
