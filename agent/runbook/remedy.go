package runbook

// Remedy is a way to rejuvenate a target.
type Remedy string

// The remedies for a service.
const (
	RestartUnit Remedy = "restart-unit"
	RunCommand  Remedy = "run-command"
	ReExecute   Remedy = "re-execute"
)

// The remedies that take guests away.
const (
	RebootHost Remedy = "reboot"
	RenewGuest Remedy = "renew-guest"
	// PowerDownHost empties the host for good, and turns it off.
	PowerDownHost Remedy = "power-down"
	// SwitchOver replaces a service's guests by its cold spares.
	SwitchOver Remedy = "switch-over"
)
