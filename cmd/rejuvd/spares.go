package main

import (
	"cmp"
	"fmt"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/internal/units"
)

func writeSpares(page *page, status api.Status) {
	for _, service := range status.Spares {
		rows := []row{{cells: []string{service.Target, "PRIMARY", "HOT", "COLD", "RUNNING", "AGE", "RELIABILITY"}}}
		for _, part := range service.Parts {
			rows = append(rows, sparePartRow(part))
		}
		page.blank()
		page.table(rows)
		for _, d := range status.Decisions {
			if d.Target == service.Target {
				page.line("  Decision (%s): %s.", d.Step, d.Explanation())
			}
		}
	}
}

func sparePartRow(part api.SparePart) row {
	running, age, reliability, wanted := "-", "-", "-", 1+len(part.Hot)
	if part.Running != nil {
		running = fmt.Sprintf("%d of %d", *part.Running, wanted)
	}
	if part.AgeSeconds != nil {
		age = units.Span(*part.AgeSeconds)
	}
	if part.Reliability != nil {
		reliability = fmt.Sprintf("%.6f", *part.Reliability)
	}
	return row{
		alarming: part.Running != nil && *part.Running < wanted,
		cells:    []string{part.Name, part.Primary, cmp.Or(strings.Join(part.Hot, ", "), "-"), strings.Join(part.Cold, ", "), running, age, reliability},
	}
}
