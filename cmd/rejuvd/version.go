package main

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"
)

// packageVersion is set by the Makefile. Other builds have only what Go records.
var packageVersion string

// buildVersion is what --version prints, as in "1.2.0 (commit 3f9c1a2b7d4e, go1.26.8, linux/amd64)".
func buildVersion() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return describeBuild(packageVersion, info)
}

func describeBuild(version string, info *debug.BuildInfo) string {
	commit, modified := "unknown", ""
	for _, setting := range info.Settings {
		switch {
		case setting.Key == "vcs.revision":
			commit = setting.Value[:min(len(setting.Value), 12)]
		case setting.Key == "vcs.modified" && setting.Value == "true":
			modified = ", modified"
		}
	}
	if version == "" && info.Main.Version != "(devel)" {
		version = strings.TrimPrefix(info.Main.Version, "v")
	}
	return cmp.Or(version, "unknown") + " (commit " + commit + modified + ", " + runtime.Version() + ", " + runtime.GOOS + "/" + runtime.GOARCH + ")"
}
