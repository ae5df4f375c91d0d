package store

// Hold is an operator's word that nothing may be done.
type Hold struct {
	Reason string `json:"reason"`
	Since  Moment `json:"since"`
	// Until is in host time, and nil for a hold that lasts until it is released.
	Until *float64 `json:"until,omitempty"`
}

// Hold returns the hold that stands at a host time, or nil.
func (j *Journal) Hold(now float64) *Hold {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if len(j.hold.rows) == 0 {
		return nil
	}
	if hold := j.hold.rows[0].value; hold != nil && (hold.Until == nil || now < *hold.Until) {
		return new(*hold)
	}
	return nil
}

// SetHold replaces the hold, and nil releases it. If the write fails, Retry makes up for it.
func (j *Journal) SetHold(hold *Hold) error {
	return j.write(func() error { return j.hold.put(1, hold) })
}
