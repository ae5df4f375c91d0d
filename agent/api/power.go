package api

// Power is the part of the status that the [power] table turns on.
type Power struct {
	// State is "busy", "idle" or "going_down". It is "awake" where the agent does not look for idleness.
	State string `json:"state"`
	// Watts is the host's draw by its Source: "acpi" for the whole host, "rapl" for its processors
	// and memory, or "estimate" from the configured watts and the load.
	Watts  float64 `json:"watts"`
	Source string  `json:"source"`
	// Sleep and Speed are null while they are off.
	Sleep *Sleep `json:"sleep"`
	Speed *Speed `json:"speed"`
	Saved Saved  `json:"saved"`
}

// Sleep is the decision to go down when idle.
type Sleep struct {
	Decision
	// Into is "suspend", "hibernate" or "off".
	Into string `json:"into"`
	// TimeoutSeconds is null for never.
	TimeoutSeconds *float64 `json:"timeout_seconds"`
	IdleSeconds    float64  `json:"idle_seconds"`
}

// Speed is the performance state.
type Speed struct {
	// State is "slow", "fast" or "as_found".
	State  string `json:"state"`
	Reason Reason `json:"reason"`
}

// Saved sums the host's sleeps, over all boots.
type Saved struct {
	Sleeps       int     `json:"sleeps"`
	SleptSeconds float64 `json:"slept_seconds"`
	// EstimatedJoules is net of the wake-ups. No host can measure what it draws asleep.
	EstimatedJoules float64 `json:"estimated_joules"`
}
