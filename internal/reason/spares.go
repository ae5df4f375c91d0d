package reason

// A service with spare guests.
const (
	BelowThreshold Code = "below_threshold"
	Short          Code = "short"
	Reliability    Code = "reliability"
	Unknown        Code = "unknown"
	Down           Code = "down"
)
