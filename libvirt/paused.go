package libvirt

import (
	"fmt"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// claimDisks makes a paused guest safe to migrate or save. One that came here by migration takes its
// disks over only when it first runs, and QEMU aborts if it is to give up disks that it never took.
// So a guest that has made no disk request in this process runs for a moment.
func claimDisks(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
	state, _, err := rpc.DomainGetState(handle, 0)
	if err != nil || golibvirt.DomainState(state) != golibvirt.DomainPaused {
		return err
	}
	const allDisks = ""
	if reads, _, writes, _, _, err := rpc.DomainBlockStats(handle, allDisks); err == nil && (reads > 0 || writes > 0) {
		return nil
	}
	if err = rpc.DomainResume(handle); err == nil {
		err = rpc.DomainSuspend(handle)
	}
	if err != nil {
		return fmt.Errorf("the paused guest must first run for a moment, to take over its disks: %w", err)
	}
	return nil
}
