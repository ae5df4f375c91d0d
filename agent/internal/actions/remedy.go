package actions

import (
	"context"
	"net/http"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/spares"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/weekly"
	"rejuvd/scheduler"
)

// remedies lists the ways to rejuvenate, gentlest first. An order gets the first that takes it.
var remedies = []func(Order, Facts) (Remedy, error){
	newRestart,
	newRenewal,
	newSwitchOver,
	newPowerDown,
	newReboot,
}

// Remedy is one way to rejuvenate one target. Its constructor returns nil for an order that is not its kind,
// and an Unavailable or an *api.Error for one that it cannot carry out.
type Remedy interface {
	// Check makes the slow safety checks, outside the loop. It changes nothing.
	Check(context.Context) Plan
	// Start readies the action that a keeper has journaled.
	Start(life context.Context, k *Keeper) Run
	// Verify is asked each round after the run, until it gives an outcome.
	Verify(*Trial) (outcome store.Outcome, detail string)
}

// Order asks for a target's rejuvenation.
type Order struct {
	Target target.ID
	// Remedy names one that the agent would not pick by itself, or the one that an earlier agent began.
	Remedy runbook.Remedy
	// Fate is for the guests, and Parts are those of a service with spares. Both may be empty.
	Fate      store.Fate
	Parts     []string
	Requested bool
}

// Facts are what the remedies need to know, as of one turn of the loop.
type Facts struct {
	Config configs.Config
	Found  tracker.Findings
	Spares []spares.Service
	// Obstacles stop every action, the operator's too.
	Obstacles []scheduler.Reason
	Windows   weekly.Calendar
	// Reboot is the job that the others which move guests are made from.
	Reboot    runbook.Job
	Restarter Restarter
}

// Plan is what a remedy would do now. It may go ahead only if there are no obstacles.
type Plan struct {
	// Action has what is the remedy's to say: Remedy, Detail, its book, and Target if that is not the order's.
	Action    store.Action
	Obstacles []scheduler.Reason
}

// Guests are those of its runbook.
func (p Plan) Guests() []store.Guest {
	if p.Action.Runbook == nil {
		return nil
	}
	return p.Action.Runbook.Guests
}

// Run is an action that is being carried out.
type Run struct {
	// CarryOut runs beside the loop. It is nil where only the result is left to check.
	CarryOut func() error
	// Abort has it roll back, or says why it cannot.
	Abort func() error
	// Lingers is asked while the agent stops. Once it is false, the run's life ends. Without it, the run outlives the agent.
	Lingers func() bool
}

// Unavailable is why a target has no remedy.
type Unavailable string

func (u Unavailable) Error() string { return string(u) }

func badRequest(message string) error {
	return &api.Error{Code: http.StatusBadRequest, Message: message}
}

func remedyFor(order Order, facts Facts) (Remedy, error) {
	for _, construct := range remedies {
		if remedy, err := construct(order, facts); remedy != nil || err != nil {
			return remedy, err
		}
	}
	return nil, Unavailable("this version of rejuvd has no remedy for it")
}

// WhyNoRemedy is empty for a target that the agent knows how to cure.
func WhyNoRemedy(id target.ID, facts Facts) string {
	if _, err := remedyFor(Order{Target: id}, facts); err != nil {
		return err.Error()
	}
	return ""
}
