package actions

import (
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
)

// newPowerDown leaves the guests on their peers, and the host off. Only the fleet asks for it.
func newPowerDown(order Order, facts Facts) (Remedy, error) {
	if order.Remedy != runbook.PowerDownHost {
		return nil, nil
	}
	job := facts.Reboot
	job.PowerDown, job.Asked = true, store.Migrate
	return evacuation{job, afterTheGuests("power the host down")}, nil
}

// IsPowerDown tells one from a reboot.
func IsPowerDown(action store.Action) bool { return action.Runbook != nil && action.Runbook.PowerDown }
