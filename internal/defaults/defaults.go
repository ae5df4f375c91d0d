// Package defaults holds the config's defaults that the simulator needs too.
package defaults

import "time"

const day = 24 * time.Hour

// Each is named after its key.
const (
	Interval = 15 * time.Second
	WarmUp   = 30 * time.Minute
	MinSpan  = 6 * time.Hour
	Horizon  = 30 * day
	LeadTime = day
)
