package reason

// A service with spare guests.
const (
	BelowThreshold, Short, Reliability, Unknown, Down Code = "below_threshold", "short", "reliability", "unknown", "down"
)
