package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/fleet"
	"rejuvd/internal/sysfixture"
	"rejuvd/libvirt"
	"rejuvd/systemd"
)

const (
	act     = `mode = "act"`
	hasPeer = `rejuvenation.peers = ["` + fakeworld.Peer + `"]`
	hasEtcd = `fleet.etcd = ["http://etcd1:2379"]`
)

func TestAHealthyHostHasNothingToFix(t *testing.T) {
	for _, mode := range []string{"observe", "act"} {
		inRig(t, mode, func(r *rig) {
			r.configure(fmt.Sprintf("mode = %q", mode))
			r.startDaemon()
			r.daemon.Mode = mode
			r.services.running = append(r.services.running, "libvirt-guests.service", "tuned.service")
			report := r.want(`ok guests: "db" would be saved`, "ok images: may take 2 GiB", "ok conflicts: libvirt-guests runs",
				"off speed: ", "off sleep: it offers suspend, hibernate, a wake alarm", "off fleet: ", "off peers: ")
			if report.Warnings+report.Unknown > 0 {
				r.Errorf("%+v", report)
			}
		})
	}
}

func TestFindingTheConfig(t *testing.T) {
	inRig(t, "a mistake", func(r *rig) {
		r.configure(`mod = "act"`)
		if !r.want(`problem config: line 3: unknown key "mod"`, "unknown config: cannot be checked").BadFile {
			r.Error("a file that was named is not bad input")
		}
		r.startDaemon()
		if r.request.ConfigFile = ""; r.want("problem config: line 3", "ok daemon: ").BadFile {
			r.Error("a file that was found is bad input")
		}
	})
	inRig(t, "a bad URI", func(r *rig) {
		r.configure(`libvirt.uri = "qemu"`)
		r.want("problem config: libvirt.uri")
	})
	inRig(t, "the system's", func(r *rig) {
		r.check(os.Rename(r.request.ConfigFile, filepath.Join(r.dir, "etc.toml")))
		r.request.ConfigFile = ""
		r.want("ok config: etc.toml is valid", "warning daemon: no daemon listens on found.sock")
	})
	inRig(t, "its socket", func(r *rig) {
		r.configure(`socket = "own.sock"`)
		r.want("warning daemon: own.sock")
		r.request.Socket = "named.sock"
		r.want("warning daemon: named.sock")
	})
	inRig(t, "not the daemon's", func(r *rig) {
		r.startDaemon()
		r.daemon.ConfigFile, r.daemon.StateDir = "/other.toml", "/other"
		r.want("ok daemon: was started with /other.toml", "ok state: "+r.state)
	})
	inRig(t, "another user may not choose it", func(r *rig) {
		r.startDaemon()
		r.request.ConfigFile, r.daemonOwner = "", 1001
		if r.want("unknown config: uid 1001"); len(r.guests.Calls()) > 0 {
			r.Error("the config was used")
		}
	})
}

func TestWhatTheDaemonKnows(t *testing.T) {
	inRig(t, "whether it would come back", func(r *rig) {
		r.startDaemon()
		r.want("ok comeback: same state")
		r.comeback.Obstacles = []api.Reason{{Text: "nothing starts it; enable it"}}
		r.want("warning comeback: nothing starts it => enable it")
		r.configure(act)
		r.want("problem comeback: nothing starts it => enable it")
	})
	inRig(t, "troubles", func(r *rig) {
		r.configure(act)
		r.startDaemon()
		r.daemon.Hold, r.daemon.Collectors = &api.Hold{Reason: "audit"}, []api.Collector{{Name: "libvirt", Problem: "denied"}}
		r.daemon.Problems = []api.Problem{{Kind: "metrics", Message: "the port is taken; free it"}, {Kind: "samples_damaged", Message: "lost"}}
		r.want("problem daemon: the port is taken => free it", "warning daemon: lost", "warning daemon: audit", "warning daemon: systemctl reload",
			"warning libvirt: denied")
	})
}

func TestCommandsAndWatches(t *testing.T) {
	inRig(t, "commands are found, and never run", func(r *rig) {
		r.configure(`hooks.before = ["/bin/gone"]`, `rejuvenation.blocker_commands = [["/bin/ask"]]`, `rejuvenation.blocker_files = ["/run/backup"]`)
		r.guests.Set(func(s *fakeworld.Settings) { s.Missing, s.Files = []string{"/bin/gone"}, []string{"/run/backup"} })
		r.want("problem commands: /bin/gone", "ok commands: /bin/ask", "unknown reboot: rejuvd plan", "warning reboot: /run/backup")
	})
	inRig(t, "watches", func(r *rig) {
		r.write("self.pid", fmt.Sprint(os.Getpid()))
		r.configure(`watch = [{name = "self", pid_file = "self.pid"}, {name = "gone", pid_file = "gone.pid"}, {name = "typo", unit = "typo"}]`)
		r.want("ok watches: service:self runs", "warning watches: service:gone is not running", "problem watches: no unit typo")
	})
}

func TestLibvirt(t *testing.T) {
	inRig(t, "absent", func(r *rig) {
		r.libvirtErr = libvirt.ErrAbsent
		r.want("warning libvirt: start libvirtd", "unknown guests: ", "unknown images: ")
		r.configure(act)
		r.want("problem libvirt: not running")
		r.configure(act, `libvirt.uri = ""`)
		r.want("off libvirt: ", "off guests: ", "off reboot: ")
	})
	inRig(t, "hung", func(r *rig) {
		r.libvirtErr = libvirt.ErrUnresponsive
		r.want("problem libvirt: restart libvirtd", "unknown guests: ")
	})
	inRig(t, "read-only", func(r *rig) {
		r.refuse(fakeworld.Here, "active")
		r.want("unknown guests: write access", "unknown images: ")
		r.configure(act)
		r.want("problem guests: not acted through")
	})
}

func TestFates(t *testing.T) {
	inRig(t, "no fate matters only to an agent that may reboot", func(r *rig) {
		r.guests.Add(fakeworld.Guest{Name: "gpu", Needs: libvirt.Needs{Pinned: "a PCI device"}})
		const finding = ` guests: "gpu" blocks a reboot: it has a PCI device, so it can be neither migrated nor saved => allow a shutdown`
		r.want("warning" + finding)
		r.configure(act)
		r.want("problem" + finding)
		r.configure(act, "rejuvenation.budget = 0")
		r.want("warning" + finding)
		r.configure(act, `guest = [{name = "gpu", allow_cold = true}, {name = "db", fate = "never"}]`)
		r.want(`ok guests: "gpu" would be shut down: it has a PCI device`, "warning guests: never to be touched")
	})
	inRig(t, "peers", func(r *rig) {
		r.configure(hasPeer)
		r.want("ok peers: send guests back to "+fakeworld.Self, `ok guests: "db" would migrate to `+fakeworld.Peer+", or else be saved")
		r.refuse(fakeworld.Peer, "free memory")
		r.want("problem peers: does not answer", `ok guests: "db" would be saved: it cannot migrate`)
	})
	inRig(t, "room for images", func(r *rig) {
		r.guests.Set(func(s *fakeworld.Settings) { s.ImageRoom = 1.5 * (1 << 30) })
		r.configure(act)
		r.want("warning images: may take 2 GiB", `ok guests: "db"`, `problem guests: "web" blocks a reboot: it cannot be saved`)
		r.configure(act, hasPeer)
		r.want("warning images: may take 2 GiB")
		r.configure(act, `rejuvenation.guests = "cold"`)
		r.want("ok images: may take 0 B")
	})
	inRig(t, "no way to reboot", func(r *rig) {
		r.refuse("", "can reboot")
		r.want("warning reboot: => set rejuvenation.reboot")
		r.configure(act)
		r.want("problem reboot: no way to reboot")
	})
}

func TestAnotherUsersFailuresAreUnknown(t *testing.T) {
	inRig(t, "beside root's daemon", func(r *rig) {
		r.configure(act, hasPeer, hasEtcd, `hooks.before = ["/root/hook"]`)
		r.startDaemon()
		r.uid, r.groupErr = 1001, os.ErrPermission
		r.guests.Set(func(s *fakeworld.Settings) {
			s.Missing, s.Intercept = []string{"/root/hook"}, func(fakeworld.Call) fakeworld.Fault { return fakeworld.Refused }
		})
		r.want("unknown guests: sudo", "unknown peers: sudo", "unknown fleet: sudo", "unknown reboot: sudo", "unknown commands: sudo")
	})
}

func TestConflicts(t *testing.T) {
	inRig(t, "another manager", func(r *rig) {
		r.services.running = []string{"pacemaker.service"}
		r.want("warning conflicts: Pacemaker runs here")
		r.configure(act)
		r.want("problem conflicts: => set hooks.drain")
		r.configure(act, `hooks = {drain = ["crm"], undrain = ["crm"]}`)
		r.want("ok conflicts: Pacemaker", `ok guests: "db" would be drained`)
	})
	inRig(t, "a restart that stops the guests", func(r *rig) {
		r.services.collateral = map[string][]string{"libvirtd.service": {"libvirt-guests.service"}}
		r.configure(act)
		r.want("problem conflicts: would also stop libvirt-guests.service => loosen")
		r.configure(act, "restart.libvirt_daemons = false")
		r.want("ok conflicts: neither")
		r.configure(act, `watch = [{name = "libvirtd", unit = "libvirtd.service", restart = ["own"]}]`)
		r.want("ok conflicts: neither")
	})
	inRig(t, "no systemd to ask", func(r *rig) {
		r.services.absent = systemd.ErrAbsent
		r.configure(`power.speed = "cpufreq"`)
		r.want("unknown conflicts: does not run systemd", "unknown speed: does not run systemd")
	})
}

func TestPower(t *testing.T) {
	inRig(t, "speed", func(r *rig) {
		r.configure(`power.speed = "platform_profile"`)
		r.want("ok speed: ")
		r.services.running = []string{"power-profiles-daemon.service"}
		r.want("problem speed: power-profiles-daemon.service owns")
		r.tree.Remove(sysfixture.Profile + "_choices")
		r.want("problem speed: offers no slow and fast state")
	})
	inRig(t, "sleep", func(r *rig) {
		r.configure("power.sleep_when_idle = true", `power.wake_after = "1h"`, `power.wake_on_lan = "eno1"`, "power.woken_by_bmc = true")
		r.want("ok sleep: (suspend)", "unknown sleep: BMC")
		r.tree.Set("power/mem_sleep", "[s2idle] deep")
		r.tree.Set("class/net/eno1/device/power/wakeup", "disabled")
		r.tree.Remove("class/rtc")
		r.want("problem sleep: => boot with mem_sleep_default=deep", "problem sleep: => try ethtool", "problem sleep: no real-time clock")
		r.configure()
		r.want("off sleep: it offers hibernate")
	})
}

func TestFleet(t *testing.T) {
	inRig(t, "etcd", func(r *rig) {
		r.configure(hasEtcd)
		r.group = membership.Sight{
			Name: "hv1", Owner: "me", Offers: []runbook.Offer{{URI: fakeworld.Peer, Trouble: "holds a slot"}},
			View: fleet.View{
				Hosts: map[string]fleet.Host{"hv1": {State: fleet.Up}, "hv2": {State: fleet.Up}},
				Slots: map[string]fleet.Slot{"hv2": {Owner: "peer", Purpose: fleet.Reboot, Since: time.Now().Add(-time.Minute)}},
			},
		}
		r.want("ok fleet: which has 2 hosts", "ok fleet: hv2 has held a slot", "warning peers: holds a slot")
		time.Sleep(time.Hour)
		r.want("warning fleet: rejuvd fleet unlock hv2")
		r.group.View.Hosts["hv1"], r.group.View.Hosts["hv3"] = fleet.Host{State: fleet.Up, Heard: true}, fleet.Host{}
		r.group.View.Slots["hv1"], r.group.View.Slots["hv3"] = fleet.Slot{Owner: "namesake"}, fleet.Slot{}
		r.want("problem fleet: another host of that name", "warning fleet: no daemon answers here", "warning fleet: the record of hv3", "warning fleet: the slot of hv3")
		r.group, r.groupErr = membership.Sight{}, errors.New("etcd does not answer")
		r.want("problem fleet: etcd does not answer", "unknown peers: ")
	})
	inRig(t, "FleetLock", func(r *rig) {
		r.configure(`fleet.fleetlock = "http://lock"`)
		r.want("unknown fleet: without taking one")
	})
}
