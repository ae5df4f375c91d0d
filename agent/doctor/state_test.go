package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"rejuvd/agent/store"
)

// openState holds the folder and both files as a daemon does.
func (r *rig) openState() *store.Journal {
	lock, err := store.Lock(r.state)
	r.check(err)
	journal, _, err := store.OpenJournal(r.state)
	r.check(err)
	samples, _, err := store.OpenSamples(r.state, store.SampleSettings{})
	r.check(err)
	r.Cleanup(func() { r.check(errors.Join(samples.Close(), journal.Close(), lock.Close())) })
	return journal
}

func TestState(t *testing.T) {
	inRig(t, "in use", func(r *rig) {
		r.check(r.openState().PutAction(&store.Action{Target: "host", Remedy: "reboot", Outcome: store.Running}))
		r.want("ok state: journal.db is sound", "ok state: samples.db is sound", "problem state: action 1 (reboot of host) is unfinished")
		r.startDaemon()
		r.want("ok state: action 1 (reboot of host) is under way")
	})
	inRig(t, "damaged", func(r *rig) {
		for _, name := range []string{"journal.db", "journal.db.damaged-1", "samples.db", "fleet.json", "sleeps.json", "speed.json"} {
			r.write("state/"+name, "{")
		}
		r.want("problem state: journal.db is damaged", "problem state: set aside as", "warning state: samples.db is damaged",
			"warning state: fleet.json is damaged", "warning state: sleeps.json is damaged", "warning state: speed.json is damaged")
	})
	inRig(t, "a newer note matters only to its feature", func(r *rig) {
		for _, name := range []string{"fleet.json", "sleeps.json", "speed.json"} {
			r.write("state/"+name, `{"version":2}`)
		}
		r.want("warning state: fleet.json was written by a newer", "warning state: sleeps.json was", "warning state: speed.json was")
		r.configure(hasEtcd, `power.speed = "cpufreq"`, "power.sleep_when_idle = true", `power.wake_after = "1h"`)
		r.want("problem state: fleet.json was written by a newer", "problem state: sleeps.json was", "problem state: speed.json was")
	})
	inRig(t, "no folder", func(r *rig) {
		r.check(os.WriteFile(filepath.Join(r.dir, "state"), nil, 0o700))
		r.want("problem state: not a directory")
	})
	inRig(t, "room", func(r *rig) {
		r.free = 300 << 20
		r.want("warning state: may need 512 MiB more")
		r.configure(`storage.max_size = "100MiB"`)
		r.want("ok state: may need 200 MiB more")
		r.free = 4096
		r.want("problem state: while the journal cannot be written")
	})
}
