package power

import (
	"os"
	"path/filepath"
	"testing"

	"rejuvd/internal/sysfixture"
)

// The kept file is of a Server that was slowed through both controls, in the boot "first".
func TestKeptUndoFileIsPutBack(t *testing.T) {
	r, dir := newSpeedRig(t), t.TempDir()
	r.Set(sysfixture.Governor0, "powersave")
	r.Set(sysfixture.Governor1, "powersave")
	r.Set(sysfixture.Profile, "quiet")
	r.want(os.CopyFS(dir, os.DirFS("testdata/v1")), "powersave powersave quiet")
	r.speed.UndoFile = filepath.Join(dir, "speed.json")
	r.want(r.speed.Restore(), "schedutil ondemand balanced")
}
