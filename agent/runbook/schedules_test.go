package runbook_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/race"
	"rejuvd/libvirt"
)

var schedules = flag.Int("schedules", defaultSchedules(), "fault schedules to run, at least")

// defaultSchedules is a tenth under the race detector, which is ten times slower.
func defaultSchedules() int {
	if race.On {
		return 2000
	}
	return 20000
}

// TestNoScheduleLosesAGuest runs each seeded host once without faults, to learn its journal writes and its calls.
// It then runs the host again for each mishap at each of those, and for some mishaps in threes.
func TestNoScheduleLosesAGuest(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // the goroutines only wait for each other, which one thread does faster
	count, seed := 0, uint64(0)
	outcomes := map[string]int{}
	for ; count < *schedules && !t.Failed(); seed++ {
		singles := play(t, seed, nil).possibleMishaps()
		var all [][]mishap
		for _, m := range singles {
			all = append(all, []mishap{m})
		}
		random := rand.New(rand.NewPCG(seed, 1))
		for range len(singles) / 3 {
			all = append(all, []mishap{pick(random, singles...), pick(random, singles...), pick(random, singles...)})
		}
		for _, schedule := range all {
			if played := play(t, seed, schedule); len(played.struck) > 0 {
				count++
				outcomes[played.outcome]++
			}
			if t.Failed() {
				break
			}
		}
	}
	t.Logf("%d schedules with a fault that struck, on %d hosts: %v", count, seed, outcomes)
}

func pick[Choice any](random *rand.Rand, choices ...Choice) Choice {
	return choices[random.IntN(len(choices))]
}

// kind is what goes wrong.
type kind string

const (
	crashBefore kind = "crash before"
	crashAfter  kind = "crash after"
	cutBefore   kind = "power cut before"
	cutAfter    kind = "power cut after"
	abort       kind = "abort"

	writeFails  kind = "the write fails"
	diskFills   kind = "all writes fail"
	newcomer    kind = "another guest starts"
	restarted   kind = "somebody starts a guest"
	stopped     kind = "somebody shuts a guest down"
	diskWritten kind = "somebody writes to a saved guest's disk"

	startedOnPeer  kind = "somebody starts a stopped guest on the peer"
	startedUnheard kind = "somebody starts a stopped guest on the peer, and the link is down for a while"
	movedToPeer    kind = "somebody migrates a guest to the peer"
	pausedOnPeer   kind = "somebody pauses a guest on the peer"
	unlistedOnPeer kind = "somebody turns a guest's autostart off on the peer"
	peerEvacuates  kind = "the peer sends a guest here"
	peerReboots    kind = "the peer saves its guests and reboots"
	peerSleeps     kind = "the peer sleeps if it is empty"
	peerLosesPower kind = "the peer loses power"

	refused    = kind(fakeworld.Refused)
	answerLost = kind(fakeworld.AnswerLost)
	hung       = kind(fakeworld.Hung)

	outage    kind = "libvirt is down for a while"
	outageMid kind = "libvirt goes down in the call"
	dead      kind = "libvirt is down for good"
)

var (
	byOperator = []kind{startedOnPeer, startedUnheard, movedToPeer, pausedOnPeer, unlistedOnPeer}
	byPeer     = []kind{peerEvacuates, peerReboots, peerSleeps, peerLosesPower}
	atWrites   = slices.Concat([]kind{crashBefore, crashAfter, cutBefore, cutAfter, abort, writeFails, diskFills, newcomer, restarted, stopped, diskWritten}, byOperator, byPeer)
	atCalls    = []kind{refused, answerLost, hung, outage, dead}
	// atJobs strike half a second into the call.
	atJobs = []kind{crashAfter, cutAfter, abort, outageMid, peerReboots, peerLosesPower}
)

// point is the nth use of a call, which does not depend on how the guests' goroutines interleave.
type point struct {
	call
	nth int
}

var journalWrite = call{Verb: "journal"}

type mishap struct {
	kind
	point
}

// trial is one host under one schedule.
type trial struct {
	*rig
	guests   []guest
	schedule []mishap
	random   *rand.Rand
	outcome  string

	lock    sync.Mutex
	seen    map[call]int
	points  []point
	struck  []mishap
	meddled []string
	// displaced are the guests that somebody has started, moved or changed on the peer.
	displaced []string
	// restoring is set after the first write of the restore.
	restoring bool
	over      bool
}

func play(t *testing.T, seed uint64, schedule []mishap) (tr *trial) {
	synctest.Test(t, func(t *testing.T) {
		tr = newTrial(t, seed)
		plan := tr.plan()
		if len(plan.Obstacles) > 0 {
			t.Fatalf("seed %d: %v", seed, plan.Obstacles)
		}
		tr.schedule = schedule
		tr.arm()
		book := tr.follow(plan)
		tr.lock.Lock()
		tr.over = true
		tr.lock.Unlock()
		time.Sleep(time.Hour) // whatever is still under way comes to its end
		if wrongs := tr.judge(book); len(wrongs) > 0 {
			t.Errorf("seed %d, after %v:\n%q\nguests: %+v\nrunbook: %+v", seed, tr.struck, wrongs, tr.guests, *book)
		}
	})
	return tr
}

// newTrial takes the first guest's fate and kind in turn, so that a few seeds cover every pair.
func newTrial(t *testing.T, seed uint64) *trial {
	random := rand.New(rand.NewPCG(seed, 0))
	oneIn := func(n int) bool { return random.IntN(n) == 0 }
	fates := []string{"migrate", "save", "cold", configs.Auto}
	var guests []guest
	var rules []configs.Guest
	for i := range 1 + random.IntN(3) {
		fate, shape := pick(random, fates...), random.IntN(4)
		if i == 0 {
			fate, shape = fates[seed%4], int(seed/4%4)
		}
		g := guest{
			Name: fmt.Sprint("g", i), Autostart: shape == 1, Transient: shape == 2, Paused: shape == 3 || oneIn(6), KnownToPeer: oneIn(4),
			Deaf: fate == "cold" && oneIn(4), Restless: fate == configs.Auto && oneIn(2), Needs: libvirt.Needs{GuestAgent: oneIn(2)},
			Takes: time.Duration(1200+random.IntN(1000)) * time.Millisecond,
		}
		guests = append(guests, g)
		rules = append(rules, configs.Guest{Name: g.Name, Fate: fate, Order: random.IntN(2), ForceOff: oneIn(2)})
	}
	tr := &trial{rig: newRig(t, append(guests, guest{Name: "new", Off: true})...), guests: guests, random: random, seen: map[call]int{}}
	tr.withPeer()
	tr.rules(rules...)
	tr.restartDelay = pick(random, 100*time.Millisecond, 100*time.Millisecond, 10*time.Second)
	config := &tr.Config.Rejuvenation
	config.Parallel, config.BringBack = 1+random.IntN(3), !oneIn(5)
	config.MigrateTimeout.Duration, config.SaveTimeout.Duration, config.ShutdownTimeout.Duration = time.Minute, time.Minute, 20*time.Second
	config.RebootTimeout.Duration = 10 * time.Second
	if oneIn(2) {
		tr.Config.Hooks.Before, tr.Config.Hooks.After = []string{"before"}, []string{"after"}
	}
	if seed >= 16 && oneIn(4) {
		tr.Only, tr.Asked = "g0", pick(random, store.Save, store.Cold)
	}
	tr.world.Set(func(s *settings) {
		s.LateLibvirt = pick(random, 0, 0, 2*time.Second)
		s.LateStorage = pick(random, 0, 0, 3*time.Second)
	})
	return tr
}

// possibleMishaps passes over a poll once it has been repeated twice.
func (tr *trial) possibleMishaps() (all []mishap) {
	last, repeats := map[string]call{}, map[string]int{}
	for _, p := range tr.points {
		kinds := atWrites
		if p.call != journalWrite {
			if repeats[p.Guest]++; last[p.Guest] != p.call {
				last[p.Guest], repeats[p.Guest] = p.call, 0
			}
			if kinds = atCalls; p.Host == "" {
				kinds = []kind{refused, answerLost, hung}
			}
			if repeats[p.Guest] > 2 {
				continue
			}
			if slices.Contains([]string{"save", "migrate", "shut down", "start", "start paused", "reboot"}, p.Verb) {
				kinds = slices.Concat(kinds, atJobs)
			}
		}
		for _, k := range kinds {
			all = append(all, mishap{k, p})
		}
	}
	return all
}

// reach counts a use of a call, and returns what is due there.
func (tr *trial) reach(c call) (due []kind) {
	tr.lock.Lock()
	defer tr.lock.Unlock()
	tr.seen[c]++
	here := point{c, tr.seen[c]}
	if tr.schedule == nil {
		tr.points = append(tr.points, here)
	}
	for _, m := range tr.schedule {
		if m.point == here {
			due, tr.struck = append(due, m.kind), append(tr.struck, m)
		}
	}
	return due
}

func (tr *trial) arm() {
	var due []kind
	full := false
	tr.beforeWrite = func(*store.Runbook) error {
		due = tr.reach(journalWrite)
		if slices.Contains(due, crashBefore) {
			tr.crash()
		}
		if slices.Contains(due, cutBefore) {
			tr.world.CutPower()
		}
		if full = full || slices.Contains(due, diskFills); full || slices.Contains(due, writeFails) {
			return errors.New("no space left on device")
		}
		return nil
	}
	tr.afterWrite = func(book *store.Runbook) {
		for _, k := range due {
			tr.strike(k, "")
			tr.interfere(k, book)
			tr.displace(k, book)
		}
		tr.lock.Lock()
		defer tr.lock.Unlock()
		tr.restoring = book.Phase == store.Restore
	}
	tr.intercept(func(c call) (fault fakeworld.Fault) {
		for _, k := range tr.reach(c) {
			switch k {
			case refused, answerLost, hung:
				fault = fakeworld.Fault(k)
			case outage, dead:
				tr.strike(k, c.Host)
			default:
				time.AfterFunc(500*time.Millisecond, func() { tr.strike(k, c.Host) })
			}
		}
		return fault
	})
}

func (tr *trial) strike(k kind, host string) {
	tr.lock.Lock()
	defer tr.lock.Unlock()
	switch {
	case tr.over:
	case k == crashAfter:
		tr.crash()
	case k == cutAfter:
		tr.world.CutPower()
	case k == abort:
		go func() { _ = tr.abort() }() // it may be too late
	case (k == outage || k == outageMid) && host != "":
		tr.world.Outage(host, pick(tr.random, 3*time.Second, 45*time.Second, 3*time.Minute))
	case k == dead:
		tr.world.Outage(host, 100*time.Hour)
	case k == peerEvacuates:
		tr.world.Evacuate(fakeworld.Peer, guest{Name: fmt.Sprint("visitor", len(tr.world.Calls()), tr.random.Int())})
	case k == peerReboots:
		tr.world.RebootPeer(fakeworld.Peer)
	case k == peerSleeps:
		tr.world.SleepPeer(fakeworld.Peer, pick(tr.random, 20*time.Second, 30*time.Minute))
	case k == peerLosesPower:
		tr.world.CutPeersPower(fakeworld.Peer)
	}
}

// displace is an operator with virsh on the peer. Like interfere, it keeps out of the instant before a start.
func (tr *trial) displace(k kind, book *store.Runbook) {
	tr.lock.Lock()
	defer tr.lock.Unlock()
	victim := pick(tr.random, tr.guests...)
	name := victim.Name
	state, e, err := tr.world.State(name), entry(book, name), errors.ErrUnsupported
	switch {
	case tr.over || slices.Contains(tr.meddled, name) || slices.Contains(tr.displaced, name):
	case tr.world.IsDown(fakeworld.Peer) || slices.Contains(tr.world.Marks(fakeworld.Peer), inventory.GoingDown):
	case (k == startedOnPeer || k == startedUnheard) && e.Fate != store.Migrate && e.Stage == store.Away && !tr.restoring && !state.Here.Active():
		if err = tr.world.StartOn(fakeworld.Peer, name); k == startedUnheard {
			tr.world.Partition(fakeworld.Peer, pick(tr.random, 20*time.Second, 100*time.Second, time.Hour))
		}
	case k == movedToPeer && e.Fate != store.Migrate && state.Here.State == libvirt.Running && !tr.restoring && !victim.Restless:
		move := pick(tr.random, tr.world.Move, tr.world.MoveAndKeep)
		if state.Here.Autostart { // with the definition left behind, a power cut would double it with no agent at all
			move = tr.world.Move
		}
		err = move(name, fakeworld.Peer)
	case k == pausedOnPeer && e.Stage == store.Away:
		err = tr.world.Meddle(fakeworld.Peer, name, libvirt.Pause)
	case k == unlistedOnPeer && e.Stage == store.Away:
		err = tr.world.Meddle(fakeworld.Peer, name, libvirt.AutostartOff)
	}
	if err == nil {
		tr.displaced = append(tr.displaced, name)
	}
}

// interfere keeps out of the instant between a last check and its step, which nothing can guard.
func (tr *trial) interfere(k kind, book *store.Runbook) {
	tr.lock.Lock()
	defer tr.lock.Unlock()
	victim := pick(tr.random, tr.guests...)
	name, err := victim.Name, errors.ErrUnsupported
	switch e := entry(book, name); {
	case slices.Contains(tr.displaced, name), book.Phase == store.Reboot, book.Phase == store.Rebooting && k == restarted:
	case k == newcomer:
		name, err = "new", tr.world.Meddle(fakeworld.Here, "new", libvirt.Start)
	case k == restarted && e.Fate != store.Migrate && !slices.Contains(tr.meddled, name):
		err = tr.world.Meddle(fakeworld.Here, name, libvirt.Start)
	case k == stopped:
		err = tr.world.Meddle(fakeworld.Here, name, libvirt.ShutDown)
	case k == diskWritten && e.Fate == store.Save && e.Stage == store.Away && book.Phase != store.Restore && !victim.Autostart && len(e.Stamps) > 0:
		if here := tr.world.State(name).Here; here.Saved && !here.Active() && !slices.Contains(tr.meddled, name) {
			tr.world.WriteDisk(name)
			err = nil
		}
	}
	if err == nil {
		tr.meddled = append(tr.meddled, name)
	}
}
