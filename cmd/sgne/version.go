package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/sgne-go/sgne/internal/base/kernel"
)

func version() string {
	info, _ := debug.ReadBuildInfo()
	return fmt.Sprintf("sgne %s, kernel %s, %s %s/%s\n", revision(info), kernel.Best(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// revision returns the module's version or else its commit, as far as the build recorded them.
func revision(info *debug.BuildInfo) string {
	const unknown = "(devel)"
	if info == nil {
		return unknown
	}
	if v := info.Main.Version; v != "" && v != unknown {
		return v
	}
	commit, modified := unknown, ""
	for _, s := range info.Settings {
		switch {
		case s.Key == "vcs.revision":
			commit = s.Value
		case s.Key == "vcs.modified" && s.Value == "true":
			modified = "+dirty"
		}
	}
	return commit + modified
}
