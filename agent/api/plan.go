package api

import "time"

// Plan is the answer to GET /v1/plan.
type Plan struct {
	Mode string `json:"mode"`
	Hold *Hold  `json:"hold"`
	// Decisions are what the agent will do, and when.
	Decisions []Decision `json:"decisions"`
	// Learned is what they rest on, with the host first.
	Learned []Outlook `json:"learned"`
	// Window is the maintenance window that is open, or opens next. It is null if any time will do.
	Window *Window `json:"window"`
	// Guests and Obstacles are what a reboot would do and meet now.
	Guests    []Guest  `json:"guests"`
	Obstacles []Reason `json:"obstacles"`
	// ExpectedDowntimeSeconds is summed over the guests.
	ExpectedDowntimeSeconds float64 `json:"expected_downtime_seconds"`
}

// Window is a stretch of time in which the agent may begin a reboot.
type Window struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// Guest is one guest's part in a plan or an action.
type Guest struct {
	Name string `json:"name"`
	// Fate is "migrate", "save", "cold", "drain" or "none". In a switch-over it is the role that a cold spare gets, "primary" or "hot".
	Fate string `json:"fate"`
	Peer string `json:"peer,omitempty"`
	// Replaces is the guest that had that role.
	Replaces string `json:"replaces,omitempty"`
	// Fallback is its fate if the migration fails.
	Fallback string `json:"fallback,omitempty"`
	Why      string `json:"why,omitempty"`
	// Stage is "waiting", "leaving", "away" or "returning", and at last "back", "moved", "left" or "stranded".
	Stage                   string  `json:"stage"`
	Note                    string  `json:"note,omitempty"`
	ExpectedDowntimeSeconds float64 `json:"expected_downtime_seconds"`
	// DowntimeSeconds is null until it has been measured.
	DowntimeSeconds *float64 `json:"downtime_seconds"`
}

// Hold keeps the agent from acting.
type Hold struct {
	Reason string    `json:"reason"`
	Since  time.Time `json:"since"`
	// Until is null for a hold that lasts until it is released.
	Until *time.Time `json:"until"`
}

// HoldRequest is the body of POST /v1/hold.
type HoldRequest struct {
	Reason string `json:"reason"`
	// For is a duration such as "12h". Without one, the hold lasts until it is released.
	For string `json:"for"`
}

// HoldState is the answer to POST /v1/hold and POST /v1/release.
type HoldState struct {
	Hold *Hold `json:"hold"`
}
