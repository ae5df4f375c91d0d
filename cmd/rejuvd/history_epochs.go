package main

import (
	"cmp"
	"slices"
	"strconv"

	"rejuvd/agent/api"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const recentEpochs = 10

// writeEpochs shows the runs that have ended. Guests that come and go must not push out the failures and the host.
func writeEpochs(page *page, epochs []api.Epoch, all bool) {
	ended := slices.DeleteFunc(slices.Clone(epochs), func(e api.Epoch) bool { return e.EndedAt == nil })
	if len(ended) == 0 {
		return
	}
	page.blank()
	if !all && len(ended) > recentEpochs {
		page.line("%d of %d epochs that have ended; --all shows the rest.", recentEpochs, len(ended))
		weight := func(e api.Epoch) int {
			if e.Failed || e.Reclassified != "" || target.Parse(e.Target).Kind != target.Guest {
				return 1
			}
			return 0
		}
		slices.SortStableFunc(ended, func(a, b api.Epoch) int { return cmp.Or(weight(a)-weight(b), a.EndedAt.Compare(*b.EndedAt)) })
		ended = ended[len(ended)-recentEpochs:]
	}
	slices.SortStableFunc(ended, func(a, b api.Epoch) int { return a.EndedAt.Compare(*b.EndedAt) })
	rows := []row{{cells: []string{"EPOCH", "TARGET", "ENDED", "AFTER", "ENDING", "COUNTS AS"}}}
	for _, e := range ended {
		class, uptime := e.Class(), "-"
		if e.Reclassified != "" {
			class += ", by an operator's word: " + e.Reclassified
		} else if e.Evidence != "" {
			class += ": " + e.Evidence
		}
		if e.UptimeSeconds != nil {
			uptime = units.Span(*e.UptimeSeconds)
		}
		rows = append(rows, row{cells: []string{strconv.FormatUint(e.ID, 10), e.Target, localTime(*e.EndedAt), uptime, e.Ending, class}, alarming: e.Failed})
	}
	page.table(rows)
}
