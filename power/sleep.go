package power

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// State is a way for a host to be down.
type State string

// The states, from the lightest. Only Off resets the host's age.
const (
	Suspend   State = "suspend"
	Hibernate State = "hibernate"
	Off       State = "off"
)

// Manager is the service manager, which takes the host down in good order.
type Manager interface {
	// Suspend and Hibernate return once the host is awake again.
	Suspend(context.Context) error
	Hibernate(context.Context) error
	// PowerOff returns once the shutdown is under way.
	PowerOff(context.Context) error
}

// Enter takes the host down. The caller has checked that it may, and that it can be woken.
func (state State) Enter(ctx context.Context, manager Manager) error {
	switch state {
	case Suspend:
		return manager.Suspend(ctx)
	case Hibernate:
		return manager.Hibernate(ctx)
	case Off:
		return manager.PowerOff(ctx)
	}
	return fmt.Errorf("%q is no power state", state)
}

// LeastSleep is how far off an alarm must be. One that rang while the host was still
// on its way down would leave it down for good.
func (state State) LeastSleep() time.Duration {
	if state == Suspend {
		return time.Minute
	}
	return 15 * time.Minute
}

// Supports says why the kernel cannot enter a state, or returns nil.
func (s Sys) Supports(state State) error {
	offered := s.words("power/state")
	switch state {
	case Suspend:
		variants := s.words("power/mem_sleep")
		switch {
		case !slices.Contains(offered, "mem"):
			return errors.New("the kernel offers no suspend to RAM")
		case slices.Contains(variants, "deep"):
			return errors.New("suspend to RAM is not the kernel's choice; boot with mem_sleep_default=deep")
		case len(variants) > 0 && !slices.Contains(variants, "[deep]"):
			return errors.New("the firmware offers no suspend to RAM (S3), and lighter states save little")
		}
	case Hibernate:
		if !slices.Contains(offered, "disk") || s.says("power/disk", "[disabled]") {
			return errors.New("the kernel offers no hibernation, which Secure Boot often forbids")
		}
	}
	return nil
}

// KVMInUse reports whether some process holds KVM open, as a guest outside libvirt does.
// It cannot tell where KVM is built into the kernel.
func (s Sys) KVMInUse() bool {
	return slices.ContainsFunc([]string{"kvm_intel", "kvm_amd"}, func(module string) bool {
		users, err := s.number("module/" + module + "/refcnt")
		return err == nil && users > 0
	})
}
