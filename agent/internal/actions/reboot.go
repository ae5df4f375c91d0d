package actions

import (
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// newReboot takes the guests away, reboots the host, and brings them back.
func newReboot(order Order, facts Facts) (Remedy, error) {
	if order.Target != target.TheHost {
		return nil, nil
	}
	job := facts.Reboot
	job.Asked = order.Fate
	return evacuation{job, afterTheGuests("reboot the host")}, nil
}

// afterTheGuests says, for example, "migrate 2 guests, save 1 guest and reboot the host".
func afterTheGuests(lastStep string) func([]store.Guest) string {
	return func(guests []store.Guest) string {
		var steps []string
		for _, way := range []struct {
			fate store.Fate
			verb string
		}{{store.Drain, "drain"}, {store.Migrate, "migrate"}, {store.Save, "save"}, {store.Cold, "shut down"}} {
			if n := len(slices.DeleteFunc(slices.Clone(guests), func(g store.Guest) bool { return g.Fate != way.fate })); n > 0 {
				steps = append(steps, way.verb+" "+units.Counted(float64(n), "guest"))
			}
		}
		return strings.TrimPrefix(strings.Join(steps, ", ")+" and "+lastStep, " and ")
	}
}
