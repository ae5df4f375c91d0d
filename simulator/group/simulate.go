package group

import (
	"context"
	"math"
	"sync"

	"rejuvd/internal/units"
)

// Mode says which parts of the logic are on.
type Mode string

// Power, Rejuvenation and Both are the paper's modes 1, 2 and 3.
const (
	None         Mode = "none"
	Power        Mode = "power"
	Rejuvenation Mode = "rejuvenation"
	Both         Mode = "both"
)

// Result is what one mode came to.
type Result struct {
	Mode      Mode    `json:"name"`
	EnergyKWh float64 `json:"energy_kwh"`
	Failures  int     `json:"failures"`
	// Each guest that arrived was refused, was lost with a host that failed, has finished, or remains.
	Guests    int `json:"guests"`
	Refused   int `json:"refused_guests"`
	Lost      int `json:"lost_guests"`
	Finished  int `json:"finished_guests"`
	Remaining int `json:"remaining_guests"`

	// Delayed guests found no room when they came, and so had to wait.
	Delayed int `json:"delayed_guests"`

	Migrations int `json:"migrations"`
	// Saved guests found no peer with room, and waited out their host's reboot.
	Saved         int `json:"saved_guests"`
	Rejuvenations int `json:"rejuvenations"`
	PowerDowns    int `json:"power_downs"`
	Wakes         int `json:"wakes"`
	FailedWakes   int `json:"failed_wakes"`

	MeanHostsOff float64 `json:"mean_hosts_off"`
	// MostDown is the most hosts that held a slot at once.
	MostDown int `json:"most_down"`
	// BelowReserve is the share of time with less room than the reserve while a host was asleep or waking.
	BelowReserve float64 `json:"below_reserve"`
}

// Simulate runs every mode on the same arrivals. An error about a parameter is a *model.ParamError.
func Simulate(ctx context.Context, p Params, years float64, seed uint64) ([]Result, error) {
	if err := p.validate(years); err != nil {
		return nil, err
	}
	modes := []Mode{None, Power, Rejuvenation, Both}
	results := make([]Result, len(modes))
	var running sync.WaitGroup
	for i, mode := range modes {
		running.Go(func() {
			f := newFleet(p, mode, seed)
			for range int(math.Ceil(years * units.Year / p.span())) {
				if ctx.Err() != nil {
					return
				}
				f.step()
			}
			results[i] = f.result()
		})
	}
	running.Wait()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return results, nil
}

func (f *fleet) result() Result {
	const joulesPerKWh = 3.6e6
	r := f.tally
	r.EnergyKWh, r.MeanHostsOff, r.BelowReserve = f.joules/joulesPerKWh, f.offSeconds/f.now, f.shortSeconds/f.now
	r.Remaining = f.running + f.waitingGuests()
	return r
}
