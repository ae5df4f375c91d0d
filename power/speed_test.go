package power

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/internal/sysfixture"
)

type speedRig struct {
	*testing.T
	sysfixture.Tree
	speed Speed
}

func newSpeedRig(t *testing.T) speedRig {
	tree := sysfixture.Server(t)
	return speedRig{t, tree, Speed{Sys: Sys(tree.Root), UndoFile: filepath.Join(t.TempDir(), "undo"), BootID: "first"}}
}

func (r speedRig) want(err error, settings string) {
	r.Helper()
	if got := r.Get(sysfixture.Governor0, sysfixture.Governor1, sysfixture.Profile); err != nil || got != settings {
		r.Fatalf("got %q and %v, want %q", got, err, settings)
	}
}

// A Speed has no memory but its file, so each call here may as well be in a new process.
func TestSpeedsAreSetAndPutBack(t *testing.T) {
	r := newSpeedRig(t)
	r.want(r.speed.Set(CPUFreq, false), "powersave powersave balanced")
	r.want(r.speed.Set(CPUFreq, true), "performance performance balanced")
	r.want(r.speed.Set(PlatformProfile, false), "performance performance quiet")
	r.want(r.speed.Restore(), "schedutil ondemand balanced")
	r.Set(sysfixture.Profile, "quiet")
	r.want(r.speed.Restore(), "schedutil ondemand quiet")
}

func TestAnotherProgramsSettingStays(t *testing.T) {
	r := newSpeedRig(t)
	r.want(r.speed.Set(CPUFreq, true), "performance performance balanced")
	r.want(r.speed.Set(CPUFreq, false), "powersave powersave balanced")
	r.Set(sysfixture.Governor1, "performance")
	if err := r.speed.Set(CPUFreq, true); !errors.Is(err, ErrTakenOver) {
		t.Error(err)
	}
	r.want(nil, "powersave performance balanced")
	r.want(r.speed.Restore(), "schedutil performance balanced")
}

func TestAKillBetweenTwoPolicies(t *testing.T) {
	r := newSpeedRig(t)
	r.want(r.speed.save(undo{BootID: "first", Changes: []change{
		{sysfixture.Governor0, "schedutil", []string{"powersave", "performance"}}, {sysfixture.Governor1, "ondemand", []string{"powersave", "performance"}},
	}}), "schedutil ondemand balanced")
	r.Set(sysfixture.Governor0, "performance")
	r.Set(sysfixture.Governor1, "powersave")
	r.want(r.speed.Restore(), "schedutil ondemand balanced")
}

func TestOnlyTheProfileOutlivesABoot(t *testing.T) {
	r := newSpeedRig(t)
	r.want(errors.Join(r.speed.Set(CPUFreq, true), r.speed.Set(PlatformProfile, true)), "performance performance performance")
	r.speed.BootID = "second"
	r.want(r.speed.Restore(), "performance performance balanced")
}

func TestNothingChangesThatCouldNotBePutBack(t *testing.T) {
	r := newSpeedRig(t)
	r.speed.UndoFile += "/no/such/folder"
	wantError(t, r.speed.Set(CPUFreq, true), "cannot note")
	r.want(nil, "schedutil ondemand balanced")
}

func TestANewerUndoFileIsLeftAlone(t *testing.T) {
	r := newSpeedRig(t)
	r.want(r.speed.Set(CPUFreq, false), "powersave powersave balanced")
	if text, err := os.ReadFile(r.speed.UndoFile); err != nil || !strings.Contains(string(text), `"version":1,`) {
		t.Errorf("%s, %v", text, err)
	}
	const newer = `{"changes":"of another type","version":2}`
	if err := os.WriteFile(r.speed.UndoFile, []byte(newer), 0o600); err != nil {
		t.Fatal(err)
	}
	wantError(t, r.speed.Set(CPUFreq, true), "format 2")
	wantError(t, r.speed.Restore(), "format 2")
	r.want(nil, "powersave powersave balanced")
	if text, err := os.ReadFile(r.speed.UndoFile); string(text) != newer {
		t.Errorf("%s, %v", text, err)
	}
}

func TestControlsThatAreMissing(t *testing.T) {
	r := newSpeedRig(t)
	r.Set(filepath.Dir(sysfixture.Governor1)+"/scaling_available_governors", "performance schedutil")
	wantError(t, r.speed.Set(CPUFreq, true), "modprobe")
	r.Set(sysfixture.Profile+"_choices", "balanced")
	wantError(t, r.speed.Set(PlatformProfile, true), "no slow and fast")
	r.want(nil, "schedutil ondemand balanced")
}

func FuzzUndoFile(f *testing.F) {
	f.Add(`{"boot_id":"first","changes":[{"name":"power/state","found":"mem","ours":["freeze mem disk"]}]}`)
	f.Add(`{"boot_id":"first","changes":[{"name":"firmware/acpi/platform_profile"}]}`)
	f.Add(`{"chan`)
	f.Fuzz(func(t *testing.T, text string) {
		r := newSpeedRig(t)
		if err := os.WriteFile(r.speed.UndoFile, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, _ = r.speed.Set(PlatformProfile, true), r.speed.Restore()
		if r.Get("power/state") != "freeze mem disk" {
			t.Error("it wrote to what is no performance setting")
		}
	})
}
