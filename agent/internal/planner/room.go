package planner

import (
	"context"

	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/learning"
	"rejuvd/agent/runbook"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// roundsPerProbe spaces the questions to the peers.
const roundsPerProbe = 20

// peerRoom says until when the peers are taken to have room for this host's guests.
type peerRoom struct {
	until, nextProbe float64
	probing          bool
}

// ProbeRoomIfDue asks the peers beside the loop. Only the two-threshold policy needs that, and only past its soft age.
func (p *Planner) ProbeRoomIfDue(learned learning.Knowledge, reboot runbook.Job) {
	host, solved := learned.Solutions[target.TheHost]
	if !solved || p.room.probing || p.loop.Now.Host < p.room.nextProbe ||
		host.Policy.Name != scheduler.TwoThreshold || !host.Plans() || host.Progress.Age < host.Policy.Interval {
		return
	}
	p.room.probing = true
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), actions.CheckTimeout)
		defer cancel()
		haveRoom := reboot.PeersTakeAll(reboot.Fates(ctx))
		_ = p.loop.Do(context.Background(), func() { // an agent that is stopping starts nothing
			p.room.probing = false
			p.NoteRoom(haveRoom)
		})
	}()
}

// NoteRoom takes the answer of a probe, or of a reboot's own checks.
func (p *Planner) NoteRoom(haveRoom bool) {
	now, pause := p.loop.Now.Host, roundsPerProbe*p.settings.Interval
	p.room.until, p.room.nextProbe = now, now+pause
	if haveRoom {
		p.room.until += 2*pause + actions.CheckTimeout.Seconds()
	}
}

// Busy is true while a probe is under way.
func (p *Planner) Busy() bool { return p.room.probing }
