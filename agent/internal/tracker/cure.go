package tracker

import (
	"cmp"
	"fmt"
	"slices"

	"rejuvd/collector"
)

// withheld says why a signal calls for no remedy of the agent's, and is empty if it does.
func (k *Tracker) withheld(s *Signal) string {
	switch {
	case s.Cure == collector.ByHand:
		return "the agent neither restarts nor reboots for it"
	case s.Blame.Live > 0.5:
		return fmt.Sprintf("running processes hold the growth (%s), and restarting them is gentler than a reboot", cmp.Or(listShares(s.Blame.Owners), "many small ones"))
	case s.Cure == collector.ByListedReboot && !slices.Contains(k.config.Rejuvenation.RebootFor, s.Signal):
		return fmt.Sprintf("a reboot would free it; to allow one, add %q to rejuvenation.reboot_for", s.Signal)
	}
	return ""
}

// Capped is true where the growth is of a kind that cannot exhaust the host, such as files on a tmpfs.
func (s Signal) Capped() bool {
	return s.Breakdown != nil && slices.ContainsFunc(s.Breakdown.Kinds, func(kind collector.Part) bool { return kind.Capped && kind.Name == s.Growing.Kind })
}
