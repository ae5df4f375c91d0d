package api

import (
	"cmp"
	"fmt"
	"strings"

	"rejuvd/internal/units"
)

// Changes says what an action did to each signal: "memory 1.2 GiB -> 40 MiB".
func (a Action) Changes() string {
	var changes []string
	for _, effect := range a.Effects {
		if effect.After != nil {
			changes = append(changes, fmt.Sprintf("%s %s -> %s", effect.Signal, effect.Unit.Amount(effect.Before), effect.Unit.Amount(*effect.After)))
		}
	}
	return strings.Join(changes, ", ")
}

// Explanation joins the reasons into one line.
func (d Decision) Explanation() string {
	texts := make([]string, len(d.Reasons))
	for i, reason := range d.Reasons {
		texts[i] = reason.Text
	}
	return strings.Join(texts, "; ")
}

// Progress says where a guest stands: "db1 is saved".
func (g Guest) Progress() string {
	if g.Replaces != "" {
		return g.swapProgress()
	}
	states := map[string]string{
		"migrate leaving": "migrates to " + g.Peer, "migrate away": "runs on " + g.Peer, "migrate returning": "migrates back",
		"migrate moved": "stays on " + g.Peer, "drain moved": "was moved by its manager",
		"save leaving": "is being saved", "save away": "is saved", "save returning": "is being resumed",
		"cold leaving": "shuts down", "cold away": "is shut down", "cold returning": "starts",
		"waiting": "waits for its turn", "back": "is back", "left": "is left as it is", "stranded": "NEEDS YOU",
	}
	text := g.Name + " " + cmp.Or(states[g.Fate+" "+g.Stage], states[g.Stage], g.Stage)
	if g.DowntimeSeconds != nil && (g.Stage == "back" || g.Stage == "moved") {
		text += ", after a downtime of " + units.Seconds.Amount(*g.DowntimeSeconds)
	}
	return strings.TrimSuffix(text+": "+g.Note, ": ")
}
