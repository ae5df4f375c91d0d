package runbook_test

import (
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

func (tr *trial) suffered(kinds ...kind) bool {
	return slices.ContainsFunc(tr.struck, func(m mishap) bool { return slices.Contains(kinds, m.kind) })
}

// judge lists what is wrong at the end of a trial.
func (tr *trial) judge(book *store.Runbook) []string {
	wrongs := slices.DeleteFunc(tr.world.Harms(), func(harm string) bool { return tr.excused(harm, book) })
	for _, g := range tr.guests {
		found := []string{tr.unsafe(g, book), tr.changed(g, book)}
		if slices.Contains(tr.displaced, g.Name) || tr.suffered(peerReboots, peerSleeps, peerLosesPower) {
			found = []string{tr.unreported(g, book)}
		}
		for _, wrong := range found {
			if wrong != "" {
				wrongs = append(wrongs, fmt.Sprintf("%s %s: %+v", g.Name, wrong, tr.world.State(g.Name)))
			}
		}
	}
	if book.Phase != store.Verify {
		wrongs = append(wrongs, "the run did not end")
	}
	if book.Failure == "" && book.Only == "" && tr.world.Boots() == 1 {
		wrongs = append(wrongs, "it claims a reboot that never was")
	}
	if len(tr.calls("run before")) > 0 && len(tr.calls("run after")) == 0 {
		wrongs = append(wrongs, "hooks.after did not follow hooks.before")
	}
	switch {
	case slices.ContainsFunc(book.Guests, func(g store.Guest) bool { return g.Stage == store.Stranded }):
		tr.outcome = "left to the operator"
	case book.Failure != "":
		tr.outcome = "rolled back or recovered"
	default:
		tr.outcome = "went through"
	}
	return wrongs
}

// excused is true of a second copy behind a peer that could not be reached, if the guest's note names that peer.
func (tr *trial) excused(harm string, book *store.Runbook) bool {
	name, what, _ := strings.Cut(harm, " ")
	unheard := strings.Contains(entry(book, name).Note, fakeworld.Peer+" could not be asked")
	return unheard && slices.Contains(tr.displaced, name) && (what == fakeworld.RanBehindSilence || what == "resumed a stale image")
}

// unreported checks a guest that others have had a hand in. It may end anywhere, but the runbook must tell of every loss.
func (tr *trial) unreported(g guest, book *store.Runbook) string {
	state, e := tr.world.State(g.Name), entry(book, g.Name)
	here, there := state.Here, state.Peer
	switch told := e.Stage == store.Stranded || e.Note != ""; {
	case e.Name == "" || slices.Contains(tr.meddled, g.Name):
	case state.ForcedOff && !tr.Config.RuleFor(g.Name).ForceOff:
		return "was forced off without leave"
	case here.Active() && there.Active() && !told:
		return "is on both hosts unreported"
	case tr.suffered(peerLosesPower) && (e.Stage == store.Moved || slices.Contains(tr.displaced, g.Name)):
		// The power may have failed after the agent last had to look.
	case !here.Active() && !there.Active() && e.Stage != store.Stranded:
		return "is down unreported"
	case state.Boots > 1 && e.Fate != store.Cold && e.Stage != store.Stranded && (book.Failure == "" || book.Aborted && !slices.Contains(tr.displaced, g.Name)):
		return "lost its memory, and the action did not fail"
	}
	return ""
}

// unsafe checks what must hold whatever went wrong.
func (tr *trial) unsafe(g guest, book *store.Runbook) string {
	state, e := tr.world.State(g.Name), entry(book, g.Name)
	here, there := state.Here, state.Peer
	meddled, cut := slices.Contains(tr.meddled, g.Name), tr.suffered(cutBefore, cutAfter)
	switch {
	case here.Active() && there.Active():
		return "is on both hosts"
	case here.Active() && there.Autostart, there.Active() && here.Autostart:
		return "would be started a second time by a boot"
	case state.ForcedOff && !tr.Config.RuleFor(g.Name).ForceOff:
		return "was forced off without leave"
	case state.Boots > 1 && e.Fate != store.Cold && !cut && !meddled:
		return "lost its memory"
	case here.State == libvirt.Undefined && !there.Active() && (!g.Transient || !cut && !meddled):
		return "is lost"
	case e.Stage == store.Stranded && e.Note == "":
		return "is stranded without a reason"
	case e.Stage == store.Stranded, meddled && tr.suffered(stopped), e.Name == "":
	case !here.Active() && !there.Active():
		return "is down unreported"
	case here.Active() != (e.Stage == store.Back) || there.Active() != (e.Stage == store.Moved):
		return "is not where the runbook says"
	}
	return ""
}

// changed checks that faults which pass leave a guest as it began.
func (tr *trial) changed(g guest, book *store.Runbook) string {
	state, began, e := tr.world.State(g.Name), tr.began[g.Name], entry(book, g.Name)
	cut := tr.suffered(cutBefore, cutAfter)
	switch {
	case tr.suffered(dead, startedUnheard), slices.Contains(tr.meddled, g.Name) && tr.suffered(stopped, diskWritten), e.Name == "":
		return ""
	case cut && g.Transient, cut && tr.suffered(diskFills, writeFails) && e.Stage == store.Stranded:
		return "" // only a transient guest's process, or the journal, knew of it
	case e.Stage == store.Stranded:
		return "is left to the operator"
	case e.Stage == store.Moved:
		return tr.changedOnPeer(g, e)
	case e.Fate == store.Cold && g.Transient && e.Note != "":
		began.Here.Persistent = state.Here.Persistent // it may yet shut down
	}
	if state.Here != began.Here || state.Peer != began.Peer {
		return "is not as it began"
	}
	return ""
}

func (tr *trial) changedOnPeer(g guest, e store.Guest) string {
	state, want := tr.world.State(g.Name), tr.began[g.Name].Here
	want.Persistent = want.Persistent || g.KnownToPeer
	hungOnTheWay := slices.ContainsFunc(tr.struck, func(m mishap) bool { return m.kind == hung && m.Verb == "migrate" })
	switch {
	case tr.Config.Rejuvenation.BringBack && (e.Note == "" || !hungOnTheWay): // that looks like one that never converges
		return "was not brought back"
	case state.Peer != want || state.Here.State != libvirt.Undefined:
		return "is not on its peer as it was here"
	}
	return ""
}
