package agent

import (
	"errors"
	"strings"

	"rejuvd/scheduler"
)

func (a *Agent) warnOfMissedWindows() {
	var warnings []error
	for _, t := range a.sortedTargets() {
		if t.decision.Has(scheduler.NoWindow) {
			warnings = append(warnings, errors.New(t.name+": "+t.decision.Explanation()))
		}
	}
	a.setProblem("windows", oneLine(warnings))
}

func oneLine(all []error) error {
	if len(all) == 0 {
		return nil
	}
	return errors.New(strings.ReplaceAll(errors.Join(all...).Error(), "\n", "; "))
}
