package api

import (
	"fmt"
	"strings"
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
