//go:build lab

package lab

import (
	"testing"
)

// TestCrashes kills the agent with SIGKILL at one step after another, and starts it again.
func TestCrashes(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	inTurn(t, step{"InASave", p.crashInASave}, step{"InAMigration", p.crashInAMigration},
		step{"BeforeTheRebootAndInAResume", p.crashAroundTheReboot}, step{"OnTheWayBack", p.crashOnTheWayBack}, step{"WithThePower", p.powerCut})
}

func (p pair) crash(t *testing.T) {
	t.Helper()
	p.KillAgent(t)
	p.ResumeAgent(t)
}

func (p pair) rollsBack(t *testing.T) {
	t.Helper()
	t.Log(p.agent.AwaitOutcome(t, "failed").Detail)
	must(t, Expect(!p.AskedToReboot(), "the agent asked for a reboot after a crash"))
	p.unharmed(t)
}

func (p pair) crashInASave(t *testing.T) {
	await := p.WatchLog(t)
	request(p.Host, "--guests", "save")
	await("event=guest_leaving action=1 target=guest:heavy")
	p.crash(t)
	p.rollsBack(t)
}

func (p pair) crashInAMigration(t *testing.T) {
	p.midMigration(t)
	p.crash(t)
	p.rollsBack(t)
	p.Virsh(t, "migrate-setspeed", "heavy", "1000")
}

func (p pair) crashAroundTheReboot(t *testing.T) {
	evacuate(t, p.Host, "--guests", "save")
	p.crash(t)
	p.agent.AwaitRounds(t, 3)
	wantStanding(t, p.Host, "first", saved) // a restarted agent is no rebooted host

	await := p.WatchLog(t)
	p.PowerOff(t)
	p.PowerOn(t)
	await("event=guest_returning")
	p.crash(t)
	wantFates(t, p.agent.AwaitOutcome(t, "done").Guests, 2, "save", "back")
	p.unharmed(t)
}

func (p pair) crashOnTheWayBack(t *testing.T) {
	evacuate(t, p.Host)
	p.all.areOn(t, p.peer, p.Host)
	p.throttle(t, p.peer)
	p.PowerOff(t)
	p.PowerOn(t)
	p.all[1].AwaitJob(t, "Outgoing migration")
	p.crash(t)
	p.peer.Try("virsh", "migrate-setspeed", "heavy", "1000") // the crash may have ended the migration, or not
	wantFates(t, p.agent.AwaitOutcome(t, "done").Guests, 2, "migrate", "back")
	p.unharmed(t)
}

// The guest that had reached the peer keeps its memory. The other goes down with the host, and must run again, once.
func (p pair) powerCut(t *testing.T) {
	p.midMigration(t)
	p.PowerOff(t)
	p.PowerOn(t)
	t.Log(p.agent.AwaitOutcome(t, "failed").Detail)
	p.all.areOn(t, p.Host, p.peer)
	p.all[:1].keptMemory(t)
	p.all[1:].bootedAnew(t)
}
