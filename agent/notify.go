package agent

import (
	"fmt"
	"os"

	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/configs"
	"rejuvd/scheduler"
)

// tellOfPlan speaks once of a plan, and once more if it turns out that no window comes in time.
func (a *Agent) tellOfPlan(t *target) {
	missed := t.decision.Has(scheduler.NoWindow) || t.decision.Has(scheduler.WindowBroken)
	switch {
	case t.decision.Step == scheduler.Leave:
		t.planAnnounced, t.missAnnounced = false, false
	case t.decision.Step == scheduler.Report || a.config.Mode != configs.Act:
	case !t.planAnnounced || missed && !t.missAnnounced:
		t.planAnnounced, t.missAnnounced = true, missed
		a.tell(webhook.Message{Event: webhook.Planned, Target: t.name, Text: t.decision.Explanation(), Decision: new(a.decisionOf(t))})
	}
}

func (a *Agent) tellOf(event webhook.Event, record store.Action) {
	action := actionOf(record)
	a.tell(webhook.Message{Event: event, Target: record.Target, Text: action.Detail, Action: &action})
}

func (a *Agent) tell(message webhook.Message) {
	message.At = a.now.Wall
	message.Host, _ = os.Hostname() // the message is worth sending without
	message.Text = fmt.Sprintf("rejuvd on %s, %s: %s: %s", message.Host, message.Target, message.Event, message.Text)
	a.webhook.Send(a.config.Hooks.Webhook, message)
}
