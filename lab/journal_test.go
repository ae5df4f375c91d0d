//go:build lab

package lab

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/agent/store"
)

var keepJournal = flag.String("keep-journal", "", "a new `file` for the journal that TestSlowJournalOfEveryKind leaves")

// TestSlowJournalOfEveryKind has a real agent write the journal that is kept for later versions to open.
func TestSlowJournalOfEveryKind(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	h := hosts[0]
	for _, name := range []string{"app1", "app2", "web", "batch"} {
		if guest := h.Define(t, Micro{Name: name, Mebibytes: 16, Obedient: true}); name != "app2" {
			guest.Start(t)
		}
	}
	h.Define(t, Micro{Name: "db", Mebibytes: 16, Disk: h.NewDisk(t)}).Start(t)
	h.Virsh(t, "autostart", "web")
	h.Virsh(t, "suspend", "db")
	// The journal quotes the restart command, and should not name the checkout.
	h.Run(t, "cp", script("host.sh"), "/run/service")
	watch := strings.Replace(watchLibvirtd(), script("host.sh"), "/run/service", 1)
	a := h.StartAgent(t, onRequest(peers(hosts[1]), watch, `[[guest]]
name = "batch"
fate = "cold"
order = 2
force_off = true
[[spares]]
name = "shop"
threshold = 0.9
overlap = "1s"
[[spares.part]]
name = "app"
primary = "app1"
cold = ["app2"]
active_rate = 0.004
check = ["true", "{guest}"]
switch = ["true", "{new}"]`))
	a.AwaitGuests(t, 4)
	a.AwaitRounds(t, 10)
	rejuvenate(t, a, "service:libvirtd")
	a.AwaitGuests(t, 4)
	rejuvenate(t, a, "spares:shop")
	evacuate(t, h)
	reboot(t, h, "done")
	for _, epoch := range a.History(t).Epochs {
		if epoch.Target == "host" && epoch.EndedAt != nil {
			h.Run(t, a.Command("reclassify", fmt.Sprint(epoch.ID), "failure", "--reason", "it had hung")...)
		}
	}
	a.AwaitRounds(t, 10)
	h.StopAgent(t) // which saves what it has learned
	h.ResumeAgent(t)
	a.AwaitGuests(t, 4)
	evacuate(t, h)
	h.Run(t, a.Command("hold", "audit", "--for", "12h")...)
	h.KillAgent(t)

	found := store.Inspect(h.StateDir())
	must(t, Expect(found.Journal.Condition == store.Sound && len(found.Running) == 1, "the agent left %+v", found))
	if *keepJournal != "" {
		journal, err := os.ReadFile(filepath.Join(h.StateDir(), "journal.db"))
		must(t, err)
		kept, err := os.OpenFile(*keepJournal, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		must(t, err)
		_, err = kept.Write(journal)
		must(t, errors.Join(err, kept.Close()))
	}
}
