package agent

import (
	"fmt"
	"strings"

	"rejuvd/estimator"
)

// culprit is the process or slab cache behind the growth of the host's memory.
type culprit struct {
	name  string
	share float64
	// value and outline are of the culprit's own memory.
	value   float64
	outline []float64
	span    float64
}

// takesTheBlame is true of a process: restarting it is the cure, so the host itself does not age.
func (c *culprit) takesTheBlame() bool {
	return c != nil && strings.HasPrefix(c.name, processPrefix)
}

func (c *culprit) sentence() string {
	return fmt.Sprintf("%s accounts for %.0f%% of the growth.", c.name, 100*c.share)
}

// findCulprit compares a growing host signal with the largest consumers of memory.
func (a *Agent) findCulprit(s *signal, whole estimator.Series) *culprit {
	if s.assessment.Verdict != estimator.Aging {
		return nil
	}
	var parts []estimator.Part
	for _, key := range a.samples.Keys() {
		if key.Instance == a.clock.bootID && isPartOf(s.Signal, key.Target) {
			parts = append(parts, estimator.Part{Name: key.Target, Series: seriesOf(a.samples.Read(key, nil))})
		}
	}
	part, share, found := estimator.Culprit(s.assessment, whole, parts)
	if !found {
		return nil
	}
	last := len(part.Series.Time) - 1
	return &culprit{
		name: part.Name, share: share, value: part.Series.Value[last],
		outline: outline(part.Series), span: part.Series.Time[last] - part.Series.Time[0],
	}
}

func isPartOf(hostSignal, consumer string) bool {
	if strings.HasPrefix(consumer, slabPrefix) {
		return hostSignal == memorySignal || strings.Contains(hostSignal, "slab")
	}
	return strings.HasPrefix(consumer, processPrefix) && (hostSignal == memorySignal || strings.Contains(hostSignal, "swap"))
}
