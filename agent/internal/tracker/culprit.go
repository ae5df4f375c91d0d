package tracker

import (
	"fmt"
	"strings"

	"rejuvd/estimator"
	"rejuvd/internal/target"
)

// Culprit is the process or slab cache behind the growth of the host's memory.
type Culprit struct {
	ID    target.ID
	Share float64
	// Value, Outline and Span are of the culprit's own memory.
	Value   float64
	Outline []float64
	Span    float64
}

// TakesTheBlame is true of a process: restarting it is the cure, so the host itself does not age.
func (c *Culprit) TakesTheBlame() bool {
	return c != nil && c.ID.Kind == target.Process
}

// Sentence names it.
func (c *Culprit) Sentence() string {
	return fmt.Sprintf("%s accounts for %.0f%% of the growth.", c.ID, 100*c.Share)
}

// findCulprit compares a growing host signal with the largest consumers of memory.
func (k *Tracker) findCulprit(s *Signal, whole estimator.Series) *Culprit {
	if s.Assessment.Verdict != estimator.Aging {
		return nil
	}
	var parts []estimator.Part
	for _, key := range k.samples.Keys() {
		if key.Instance == k.loop.BootID && isPartOf(s.Signal, target.Parse(key.Target).Kind) {
			parts = append(parts, estimator.Part{Name: key.Target, Series: seriesOf(k.samples.Read(key, nil))})
		}
	}
	part, share, found := estimator.Culprit(s.Assessment, whole, parts)
	if !found {
		return nil
	}
	last := len(part.Series.Time) - 1
	return &Culprit{
		ID: target.Parse(part.Name), Share: share, Value: part.Series.Value[last],
		Outline: outline(part.Series), Span: part.Series.Time[last] - part.Series.Time[0],
	}
}

func isPartOf(hostSignal string, consumer target.Kind) bool {
	if consumer == target.Slab {
		return hostSignal == Memory || strings.Contains(hostSignal, "slab")
	}
	return consumer == target.Process && (hostSignal == Memory || strings.Contains(hostSignal, "swap"))
}
