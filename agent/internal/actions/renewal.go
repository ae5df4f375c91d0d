package actions

import (
	"rejuvd/agent/store"
	"rejuvd/internal/target"
)

// newRenewal gives one guest a fresh QEMU process. Only a guest's reboot cures what grows inside it.
func newRenewal(order Order, facts Facts) (Remedy, error) {
	if order.Target.Kind != target.Guest {
		return nil, nil
	} else if order.Fate == store.Migrate {
		return nil, badRequest("one guest is renewed in place; use --guests save or --guests cold")
	}
	job := facts.Reboot
	job.Only, job.Asked = order.Target.Name, order.Fate
	if t := facts.Found.Find(order.Target); t != nil && t.AgesInside && !order.Requested {
		job.Asked = store.Cold
	}
	return evacuation{job, func(guests []store.Guest) string {
		if len(guests) == 1 && guests[0].Fate == store.Cold {
			return "shut the guest down and start it again"
		}
		return "save the guest and resume it in a fresh QEMU process"
	}}, nil
}
