package runbook

import (
	"slices"

	"rejuvd/agent/store"
)

// Guesses, in seconds and bytes a second, that serve until the host has measured its own.
const (
	guessedReboot   = 180.0
	guessedPause    = 0.5
	guessedColdStop = 60.0
	guessedTransfer = 300 << 20
	// costMemory is how many recent figures of a kind count.
	costMemory = 32
)

// Costs are the times that earlier actions measured. The zero value only guesses.
type Costs struct {
	reboots, takes []float64
	guests         []measured
}

type measured struct {
	uuid     string
	remedy   Remedy
	fate     store.Fate
	downtime float64
}

// Measure learns from the actions that went to plan, oldest first.
func Measure(actions []store.Action) (c Costs) {
	for _, action := range actions {
		book := action.Runbook
		if book == nil || action.End == nil || book.Failure != "" || book.PowerDown {
			continue
		}
		if book.Rebooted {
			c.reboots = append(c.reboots, book.RebootSeconds)
			c.takes = append(c.takes, action.End.Host-action.Start.Host+book.RebootSeconds)
		}
		for _, g := range book.Guests {
			if g.Downtime > 0 && g.Note == "" {
				c.guests = append(c.guests, measured{g.UUID, Remedy(action.Remedy), g.Fate, g.Downtime})
			}
		}
	}
	return c
}

// Reboot is how long the host is away.
func (c Costs) Reboot() float64 { return recentMedian(c.reboots, guessedReboot) }

// Takes is how long a whole rejuvenation of the host lasts.
func (c Costs) Takes() float64 { return recentMedian(c.takes, 5*guessedReboot) }

// Downtime is how long a guest should stand still: as it did before, else as others did, else a guess.
func (c Costs) Downtime(guest store.Guest, remedy Remedy) float64 {
	var own, others []float64
	for _, m := range c.guests {
		if m.remedy != remedy || m.fate != guest.Fate {
			continue
		}
		others = append(others, m.downtime)
		if m.uuid == guest.UUID {
			own = append(own, m.downtime)
		}
	}
	return recentMedian(own, recentMedian(others, c.guess(guest, remedy)))
}

func (c Costs) guess(guest store.Guest, remedy Remedy) float64 {
	away := 0.0
	if remedy == RebootHost {
		away = c.Reboot()
	}
	switch guest.Fate {
	case store.Migrate:
		return guessedPause
	case store.Save:
		return away + 1 + 2*guest.Memory/guessedTransfer
	case store.Cold:
		return away + guessedColdStop
	}
	return 0
}

func recentMedian(values []float64, otherwise float64) float64 {
	if len(values) == 0 {
		return otherwise
	}
	recent := slices.Sorted(slices.Values(values[max(len(values)-costMemory, 0):]))
	return recent[len(recent)/2]
}
