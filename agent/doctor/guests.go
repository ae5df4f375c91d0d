package doctor

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

const noLibvirt = "libvirt.uri is empty"

func (e *exam) checkLibvirt(ctx context.Context, n note) {
	uri := e.config.Libvirt.URI
	if uri == "" {
		n.off(noLibvirt + ", so no guest is watched and the host is never rebooted")
		return
	}
	version, err := e.libvirtVersion(ctx, uri)
	e.libvirtAnswers = err == nil
	switch {
	case err == nil:
		n.ok("libvirt %s answers at %s", version, uri)
		e.compareLibvirt(n)
	case errors.Is(err, libvirt.ErrAbsent):
		level := Problem
		if uri == configs.Default().Libvirt.URI { // nobody has said that this host has one
			level = e.whenRebooting()
		}
		n.add(level, err.Error(), `start libvirtd or virtqemud, correct libvirt.uri, or set it to "" on a host without guests`)
	case errors.Is(err, libvirt.ErrUnresponsive):
		n.add(Problem, err.Error(), "restart libvirtd or virtqemud; its guests run on meanwhile")
	default:
		e.denied(n, Problem, err.Error(), "check libvirt.uri, and that `virsh -c URI list` works for the daemon's user")
	}
}

// compareLibvirt catches what only the daemon suffers from, such as its sandbox.
func (e *exam) compareLibvirt(n note) {
	if !e.runsThis {
		return
	}
	if at := slices.IndexFunc(e.daemon.Collectors, func(c api.Collector) bool { return c.Name == "libvirt" && !c.Up }); at >= 0 {
		n.add(Warning, "the daemon's last round says: "+e.daemon.Collectors[at].Problem, "if that lasts, reload the daemon, and check its user and its sandbox")
	}
}

// checkPeers makes the runbook's checkup, which the guests and the images are then read from.
func (e *exam) checkPeers(ctx context.Context, n note) {
	if e.config.Libvirt.URI == "" {
		n.off(noLibvirt)
		return
	}
	job := e.job()
	if !e.libvirtAnswers { // a hung one would be waited for again
		job.Config.Libvirt.URI = ""
	}
	e.reboot = job.Checkup(ctx, e.group.Offers)
	for _, peer := range e.reboot.Peers {
		switch n := n.about(peer.URI); {
		case peer.ByGroup:
			n.add(Warning, peer.URI+" "+peer.Trouble+", so it takes no guests now", "see why with `rejuvd fleet status`")
		case peer.GoingDown:
			n.add(Warning, peer.URI+" "+peer.Trouble+", so it takes no guests now",
				"wait for it; if its agent has no action under way, remove the secret rejuvd:going-down there with `virsh secret-undefine`")
		case peer.Trouble != "":
			e.denied(n, Problem, peer.URI+" "+peer.Trouble, fmt.Sprintf("make `virsh -c %s list` work for the daemon's user, or correct the address", peer.URI))
		case e.config.Rejuvenation.BringBack:
			n.ok("%s answers, has %s to spare, and would send guests back to %s", peer.URI, units.Bytes.Amount(peer.Room), peer.ReturnURI)
		default:
			n.ok("%s answers, and has %s to spare", peer.URI, units.Bytes.Amount(peer.Room))
		}
	}
	switch {
	case len(e.reboot.Peers) > 0:
	case len(e.config.Fleet.Etcd) == 0:
		n.off("rejuvenation.peers is empty, so no guest migrates")
	case e.groupFault != nil:
		n.add(Unknown, "the peers are those of the group, which cannot be seen", "see to the fleet first")
	default:
		n.off("no other host of the group has a rejuvenation.self_uri, so no guest migrates")
	}
}

func (e *exam) checkGuests(_ context.Context, n note) {
	switch blind := e.reboot.Blind; {
	case e.config.Libvirt.URI == "":
		n.off(noLibvirt)
	case !e.libvirtAnswers:
		n.add(Unknown, "the guests cannot be listed without libvirt", "see to libvirt first")
	case blind != nil && e.isOtherUser():
		n.add(Unknown, "this user may not plan the guests' fates: "+blind.Error(), e.asOwner()+", or ask the daemon with `rejuvd plan`")
	case blind != nil && e.whenRebooting() == Problem:
		n.quote(Problem, "libvirt can be watched but not acted through: "+blind.Error(), "run the daemon as root")
	case blind != nil:
		n.quote(Unknown, "planning the guests' fates needs write access to libvirt: "+blind.Error(), e.asOwner())
	case len(e.reboot.Guests) == 0:
		n.ok("no guest runs")
	}
	for _, process := range e.reboot.Unmanaged {
		n.quote(e.whenRebooting(), process.Text, "")
	}
	for _, guest := range e.reboot.Guests {
		if slices.Contains(e.reboot.TooLarge, guest.UUID) {
			n.about(guest.Name).quote(Warning, describeFate(guest), "")
			continue
		} else if guest.Fate != store.NoFate {
			n.about(guest.Name).ok("%s", describeFate(guest))
			continue
		}
		level := e.whenRebooting()
		if slices.Contains(e.reboot.Passing, guest.UUID) || e.config.RuleFor(guest.Name).Fate == configs.Never {
			level = Warning
		}
		message := fmt.Sprintf("guest %q blocks a reboot: it %s", guest.Name, guest.Why)
		if e.isOtherUser() { // the peers and the disk may look otherwise to the daemon
			e.denied(n.about(guest.Name), level, message, "")
		} else {
			n.about(guest.Name).quote(level, message, "try again, and see whether `virsh dumpxml` shows it")
		}
	}
}

func describeFate(guest store.Guest) string {
	fates := map[store.Fate]string{store.Save: "be saved", store.Cold: "be shut down", store.Drain: "be drained"}
	if guest.Move != nil {
		fates[store.Migrate] = "migrate to " + guest.Move.Peer
	}
	text := fmt.Sprintf("guest %q would %s", guest.Name, fates[guest.Fate])
	if guest.Fallback != "" {
		text += ", or else " + fates[guest.Fallback]
	}
	if guest.Why != "" {
		text += ": " + guest.Why
	}
	return text
}

// checkImages only warns, since a guest that is left without a fate is a finding of its own.
func (e *exam) checkImages(_ context.Context, n note) {
	room, wanted, amount := e.reboot.ImageRoom, e.reboot.ImagesWanted, units.Bytes.Amount
	switch {
	case e.config.Libvirt.URI == "":
		n.off(noLibvirt)
	case !e.libvirtAnswers || e.reboot.Blind != nil:
		n.add(Unknown, "the room that saved images need depends on the guests", "see to the guests first")
	case e.reboot.RoomUnknown != nil:
		n.add(Unknown, "there is no telling how much room is left for saved images: "+e.reboot.RoomUnknown.Error(), "check that folder, and "+e.asOwner())
	case math.IsInf(room, 1):
		n.add(Unknown, "libvirt keeps its saved images out of this host's sight", "make sure that there is room there for "+amount(wanted))
	case wanted > room:
		n.add(Warning, fmt.Sprintf("saved images may take %s, and their disk has %s to spare", amount(wanted), amount(room)),
			"free space where libvirt keeps them (/var/lib/libvirt/qemu/save by default), or mount a larger disk there")
	default:
		n.ok("saved images may take %s, and their disk has %s to spare", amount(wanted), amount(room))
	}
}

func (e *exam) checkReboot(ctx context.Context, n note) {
	if e.config.Libvirt.URI == "" {
		n.off(noLibvirt)
		return
	}
	gates := e.job().QuietGates(ctx)
	for _, gate := range gates {
		if reason.Is(gate, reason.Reboot) {
			e.denied(n, e.whenRebooting(), gate.Text, "set rejuvenation.reboot to a command")
		} else {
			e.denied(n, Warning, gate.Text, "no reboot begins while that lasts, so remove it if it is a leftover")
		}
	}
	if gates == nil {
		n.ok("there is a way to reboot, and no blocker file or inhibitor forbids it")
	}
	if len(e.config.Rejuvenation.BlockerCommands) > 0 {
		n.add(Unknown, "the blocker commands were not run", "have the daemon try them, with `rejuvd plan`")
	}
}
