package actions

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const (
	// settleTime lets a new process load its state before its signals are compared.
	settleTime = 3
	// lingerTime is how long the old process may outlive a remedy that reported success.
	lingerTime = 30
)

// Trial is an action that has been carried out, beside the latest round.
type Trial struct {
	Action store.Action
	// Resumed means that an earlier run of the agent began it, so it may never have been carried out.
	Resumed      bool
	Found        tracker.Findings
	Config       configs.Config
	carriedOutAt float64
}

func (t *Trial) waited() float64 { return t.Found.Now.Host - t.carriedOutAt }

func (t *Trial) settleTime() float64 { return min(settleTime, t.Config.Detect.WarmUp.Seconds()) }

// subject is the target whose signals should have fallen. It is nil unless this round has read it.
func (t *Trial) subject() *tracker.Target {
	if subject := t.Found.Find(target.Parse(cmp.Or(t.Action.Culprit, t.Action.Target))); subject != nil && subject.Seen == t.Found.Now {
		return subject
	}
	return nil
}

// goalsFor has each aging signal that the remedy can cure lose at least half of what it gained.
func goalsFor(t *tracker.Target, guests []store.Guest) (effects []store.Effect) {
	keepsMemory := len(guests) == 1 && guests[0].Fate == store.Save
	for _, s := range t.Signals {
		effect := store.Effect{Signal: s.Signal, Unit: string(s.Unit), Before: s.Value}
		if found := s.Assessment; s.Ages() && (s.Signal != tracker.GuestMemory || !keepsMemory) {
			effect.Goal = new(s.Value - found.Slope*(s.ReadAt-found.Since)/2)
			if found.Trend != nil {
				effect.Goal = new((found.Trend.FromValue + found.Trend.ToValue) / 2)
			}
		}
		if !s.Context && (effect.Goal != nil || s.Limit > 0 && s.Withheld == "") {
			effects = append(effects, effect)
		}
	}
	return effects
}

// measure notes each signal's value now, and names the goals that are not met.
func (t *Trial) measure(subject *tracker.Target) (goals int, missed string) {
	var misses []string
	t.Action.Effects = slices.Clone(t.Action.Effects)
	for i := range t.Action.Effects {
		effect := &t.Action.Effects[i]
		if s := subject.Signal(effect.Signal); s != nil {
			effect.After = new(s.Value)
		}
		if effect.Goal == nil {
			continue
		}
		goals++
		switch unit := units.Unit(effect.Unit); {
		case effect.After == nil && effect.Signal == tracker.GuestMemory: // a guest that boots has yet to report
		case effect.After == nil:
			misses = append(misses, effect.Signal+" can no longer be read")
		case *effect.After >= *effect.Goal:
			misses = append(misses, fmt.Sprintf("%s is %s, not below %s", effect.Signal, unit.Amount(*effect.After), unit.Amount(*effect.Goal)))
		}
	}
	return goals, strings.Join(misses, ", and ")
}
