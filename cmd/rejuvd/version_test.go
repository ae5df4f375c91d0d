package main

import (
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

func TestVersionFlag(t *testing.T) {
	runCommand(t, "", "--version").want(t, 0, "rejuvd version ", runtime.Version(), runtime.GOOS+"/"+runtime.GOARCH)
}

func TestDescribeBuild(t *testing.T) {
	const pseudo = "0.0.0-20300105020004-3f9c1a2b7d4e"
	for _, c := range []struct{ stamped, module, modified, want string }{
		{"0.0.0+7.g3f9c1a2", "v" + pseudo, "false", "0.0.0+7.g3f9c1a2 (commit 3f9c1a2b7d4e, go"},
		{"", "v" + pseudo + "+dirty", "true", pseudo + "+dirty (commit 3f9c1a2b7d4e, modified, go"},
		{"", "v1.2.0", "", "1.2.0 (commit unknown, go"},
		{"", "(devel)", "", "unknown (commit unknown, go"},
	} {
		info := &debug.BuildInfo{Main: debug.Module{Version: c.module}}
		if c.modified != "" {
			info.Settings = []debug.BuildSetting{
				{Key: "vcs.revision", Value: "3f9c1a2b7d4e5f60718293a4b5c6d7e8f9012345"}, {Key: "vcs.modified", Value: c.modified},
			}
		}
		if got := describeBuild(c.stamped, info); !strings.HasPrefix(got, c.want) {
			t.Errorf("got %q, want %q...", got, c.want)
		}
	}
}
