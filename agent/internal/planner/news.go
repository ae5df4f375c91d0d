package planner

import (
	"log/slog"
	"slices"

	"rejuvd/agent/internal/view"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/internal/reason"
	"rejuvd/scheduler"
)

// keep records a ruling when its step or its grounds change, not as its figures move.
func (p *Planner) keep(r *run, ruling scheduler.Ruling) {
	same := ruling.Gist() == r.ruling.Gist()
	r.ruling = ruling
	p.announce(r)
	switch last := len(ruling.Reasons) - 1; {
	case same || ruling.Step == scheduler.Leave || ruling.Step == scheduler.Act:
	case ruling.Step == scheduler.Blocked && reason.Is(ruling.Reasons[last], reason.Observe) && reason.Code(ruling.Gate) == reason.Observe:
		if r.isNews(WouldActEvent) {
			p.loop.Record(slog.LevelWarn, store.Event{Kind: WouldActEvent, Target: ruling.ID.String(), Signal: ruling.Signal,
				Message: "in act mode the " + p.settings.Rules(ruling.ID.Kind).Remedy + " would begin now, after its safety checks: " + scheduler.Explain(ruling.Reasons[:last])})
		}
	case !reason.Has(ruling.Reasons, reason.Policy) || r.isNews(ruling.Gist()): // a policy that follows the load comes and goes all day
		p.loop.RecordDecision(ruling.ID, ruling.Decision)
	}
}

func (r *run) isNews(what string) bool {
	if slices.Contains(r.told, what) {
		return false
	}
	r.told = append(r.told, what)
	return true
}

// announce tells the webhook once of a plan, and once more if it turns out that no window comes in time.
// It also tells it once of what runs out and is left to the operator.
func (p *Planner) announce(r *run) {
	switch missed := reason.Has(r.ruling.Reasons, reason.NoWindow, reason.WindowBroken); {
	case r.ruling.Step == scheduler.Leave:
		r.planAnnounced, r.missAnnounced = false, false
	case !p.settings.Act:
	case r.ruling.Step == scheduler.Report:
		if reason.Has(r.ruling.Reasons, reason.Forecast) && reason.Has(r.ruling.Reasons, reason.NoRemedy) && r.isNews(string(webhook.NoRemedy)+" "+r.ruling.Signal) {
			p.notify(webhook.NoRemedy, r.ruling)
		}
	case !r.planAnnounced || missed && !r.missAnnounced:
		r.planAnnounced, r.missAnnounced = true, missed
		p.notify(webhook.Planned, r.ruling)
	}
}

func (p *Planner) notify(event webhook.Event, ruling scheduler.Ruling) {
	p.loop.Notify(p.config.Hooks.Webhook, webhook.Message{
		Event: event, Target: ruling.ID.String(), Text: ruling.Explanation(), Decision: new(view.Decision(ruling, p.loop.Now)),
	})
}
