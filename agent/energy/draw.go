package energy

import (
	"math"

	"rejuvd/power"
)

// draw follows what the host draws.
type draw struct {
	sys   power.Sys
	meter *power.Meter
	// idleWatts is a running mean of the whole host's draw while it does nothing, or 0.
	idleWatts float64
}

func (d *draw) read(host Host, view View) (watts float64, source string) {
	const restingLoad, weight = 0.05, 0.1
	if host.sys() != d.sys {
		*d = draw{sys: host.sys(), meter: host.sys().Meter()}
	}
	if d.meter != nil {
		now := host.World.Clocks()
		if watts, err := d.meter.Watts(now.Awake + now.Asleep); err == nil {
			if d.meter.Source == power.ACPI && len(inUse(view)) == 0 && view.Load < restingLoad {
				if d.idleWatts == 0 {
					d.idleWatts = watts
				}
				d.idleWatts += weight * (watts - d.idleWatts)
			}
			return watts, string(d.meter.Source)
		}
	}
	c := d.costs(host)
	return c.IdleWatts + known(view.Load)*max(0, c.WakeWatts-c.IdleWatts), "estimate"
}

// costs prefers the measured idle draw, rounded so that the timeout need not be found anew at each round.
func (d *draw) costs(host Host) costs {
	const step = 5
	c := host.costs()
	if d.idleWatts > 0 {
		c.IdleWatts = step * math.Ceil(d.idleWatts/step)
	}
	return c
}

func (d *draw) forget() {
	if d.meter != nil {
		d.meter.Forget()
	}
}
