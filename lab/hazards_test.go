//go:build lab

package lab

import (
	"fmt"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

const imageFolder = "/var/lib/libvirt/qemu/save"

// request begins a rejuvenation of the host, and does not wait for it.
func request(h *Host, flags ...string) (wait func() Result) {
	return h.Background(h.agent.Command(append([]string{"rejuvenate", "host", "--yes"}, flags...)...)...)
}

// wantRollback checks that a request failed for that cause, and that no reboot was asked for.
func wantRollback(t *testing.T, h *Host, got Result, cause string) {
	t.Helper()
	must(t, Expect(got.Exit == 1 && strings.Contains(got.Stderr, cause), "want exit status 1 and %q, got %+v", cause, got))
	must(t, Expect(!h.AskedToReboot(), "the agent asked for a reboot all the same"))
	t.Log(h.agent.AwaitOutcome(t, "failed").Detail)
}

func guestIn(t *testing.T, action api.Action, name string) api.Guest {
	t.Helper()
	for _, g := range action.Guests {
		if g.Name == name {
			return g
		}
	}
	t.Fatalf("%s is not in %+v", name, action)
	return api.Guest{}
}

func wantStranded(t *testing.T, a *Agent, action api.Action, name, advice string) {
	t.Helper()
	g := guestIn(t, action, name)
	must(t, Expect(g.Stage == "stranded" && strings.Contains(g.Note, advice), "want it stranded with %q, got %+v", advice, g))
	a.Await(t, "the status to name "+name, func(s Status) error {
		return Expect(strings.Contains(fmt.Sprint(s.Problems), fmt.Sprintf("%q needs you", name)), "the problems are %+v", s.Problems)
	})
	t.Log(g.Note)
}

// loneHost has no peer. Its first guest leaves first, and the other is deaf and has a disk of its own.
type loneHost struct {
	*Host
	all  tenants
	disk string
}

const firstLeavesFirst = "[[guest]]\nname = \"first\"\norder = 1\n"

func TestHazardsOfOneHost(t *testing.T) {
	t.Parallel()
	h := loneHost{Host: StartHost(t)}
	h.disk = h.NewDisk(t)
	h.all = note(t, h.Define(t, Micro{Name: "first", Mebibytes: 16, Obedient: true}).Start(t),
		h.Define(t, Micro{Name: "deaf", Mebibytes: 16, Disk: h.disk, Filling: NewFilling(t, 16)}).Start(t))
	h.StartAgent(t, onRequest())
	inTurn(t, step{"DeafGuest", h.deafGuest}, step{"FullDisk", h.fullDisk}, step{"IdleRebootCommand", h.idleRebootCommand},
		step{"LateGuestAndLateLibvirtd", h.lateGuestAndLateLibvirtd}, step{"DamagedImages", h.damagedImages}, step{"EmptyImage", h.emptyImage},
		step{"ChangedDisk", h.changedDisk})
}

func (h loneHost) unharmed(t *testing.T) {
	t.Helper()
	h.all.areOn(t, h.Host)
	h.all.keptMemory(t)
}

func (h loneHost) deafGuest(t *testing.T) {
	settings := []string{`guests = "cold"`, `shutdown_timeout = "2s"`, firstLeavesFirst, `fate = "save"`}
	h.Configure(t, onRequest(settings...))
	wantRollback(t, h.Host, request(h.Host)(), "did not shut down")
	h.unharmed(t)

	h.Configure(t, onRequest(append(settings, "[[guest]]", `name = "deaf"`, "force_off = true")...))
	h.agent.AwaitGuests(t, 2)
	must(t, h.agent.Try("rejuvenate", "guest:deaf", "--guests", "cold", "--yes").Err())
	h.all[1:].bootedAnew(t)
}

func (h loneHost) fullDisk(t *testing.T) {
	h.Run(t, "mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", imageFolder)
	defer h.Run(t, "umount", imageFolder)
	// Once the plan is made, the hook leaves room for the first image, which is nearly empty, and not for the second.
	h.Configure(t, onRequest(firstLeavesFirst, "[hooks]", `before = ["fallocate", "-l", "56M", "`+imageFolder+`/filler"]`))
	wantRefusal(t, h.agent, "host", "the disk for saved images")
	h.Run(t, "mount", "-o", "remount,size=64m", imageFolder)
	wantRollback(t, h.Host, request(h.Host)(), `guest "deaf": cannot save`)
	h.unharmed(t)
}

func (h loneHost) idleRebootCommand(t *testing.T) {
	h.Configure(t, onRequest(`reboot_timeout = "2s"`))
	evacuate(t, h.Host)
	action := h.agent.AwaitOutcome(t, "failed")
	must(t, Expect(!action.Rebooted && strings.Contains(action.Detail, "had not begun to reboot"), "the action is %+v", action))
	h.unharmed(t)
}

func (h loneHost) lateGuestAndLateLibvirtd(t *testing.T) {
	late := h.Define(t, Micro{Name: "late", Mebibytes: 16})
	// The hook runs once the plan is made.
	h.Configure(t, onRequest("[hooks]", `before = ["sh", "-c", "virsh start late && until grep -q TICK `+late.console+`; do sleep 0.1; done"]`))
	evacuate(t, h.Host)
	wantStanding(t, h.Host, late.Name, saved)
	before := late.Tick(t)

	h.PowerOff(t)
	h.ResumeAgent(t)
	h.agent.AwaitRounds(t, 5)
	must(t, Expect(h.agent.LastAction(t).EndedAt == nil, "the agent did not wait for libvirtd"))
	h.StartLibvirt(t)
	wantFates(t, h.agent.AwaitOutcome(t, "done").Guests, 3, "save", "back")
	h.unharmed(t)
	late.KeepsCounting(t, before)
	h.Virsh(t, "destroy", late.Name)
}

// libvirt finds the fault in one image, and QEMU in the other.
func (h loneHost) damagedImages(t *testing.T) {
	h.Configure(t, onRequest())
	evacuate(t, h.Host)
	for _, g := range h.all {
		h.Run(t, "cp", imageFolder+"/"+g.Name+".save", h.Dir)
	}
	h.Run(t, "dd", "if=/dev/zero", "of="+imageFolder+"/first.save", "bs=16", "count=1", "conv=notrunc")
	h.Run(t, "truncate", "-s", "4M", imageFolder+"/deaf.save")
	action := reboot(t, h.Host, "failed")
	for _, g := range h.all {
		wantStranded(t, h.agent, action, g.Name, "the image is kept")
		wantStanding(t, h.Host, g.Name, saved)
	}
	for _, g := range h.all {
		h.Run(t, "cp", h.Dir+"/"+g.Name+".save", imageFolder)
		h.Virsh(t, "start", g.Name)
	}
	h.unharmed(t)
	awaitNoProblem(t, h.agent)
}

// libvirt deletes such an image, boots the guest, and calls that a success.
func (h loneHost) emptyImage(t *testing.T) {
	evacuate(t, h.Host)
	h.Run(t, "truncate", "-s", "0", imageFolder+"/first.save")
	first := guestIn(t, reboot(t, h.Host, "failed"), "first")
	must(t, Expect(strings.Contains(first.Note, "from its disks"), "the loss of its memory is not told: %+v", first))
	h.all.areOn(t, h.Host)
	h.all[:1].bootedAnew(t)
}

func (h loneHost) changedDisk(t *testing.T) {
	evacuate(t, h.Host)
	h.Run(t, "dd", "if=/dev/urandom", "of="+h.disk, "seek=8", "count=1", "conv=notrunc")
	wantStranded(t, h.agent, reboot(t, h.Host, "failed"), "deaf", h.disk+" has changed")
	wantStanding(t, h.Host, "deaf", off)
	h.all[:1].areOn(t, h.Host)
	h.all[:1].keptMemory(t)
}
