package libvirt

import (
	"context"
	"errors"
	"fmt"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Operation is one change to a guest. Each reads as a verb in an error.
type Operation string

// The operations.
const (
	// Save is libvirt's managed save: whoever starts the guest next resumes the image, and so retires it.
	Save        Operation = "save"
	Start       Operation = "start"
	StartPaused Operation = "start paused"
	Resume      Operation = "resume"
	Pause       Operation = "pause"
	// ShutDown only asks the guest.
	ShutDown    Operation = "shut down"
	ForceOff    Operation = "force off"
	RemoveImage Operation = "remove the saved image"
	// Define makes a running guest persistent, and Undefine makes it transient again.
	Define       Operation = "define"
	Undefine     Operation = "undefine"
	AutostartOn  Operation = "turn autostart on"
	AutostartOff Operation = "turn autostart off"
	AbortJob     Operation = "abort the job"
	// SetClock needs the guest agent.
	SetClock Operation = "set the clock"
)

// ErrUnloadable means that a saved image is damaged, or does not suit this QEMU. Trying again will not help.
var ErrUnloadable = errors.New("the saved image cannot be loaded")

const (
	changeTimeout = time.Minute
	// longestJob bounds a save, a start or a migration whose caller set no earlier deadline.
	longestJob = 24 * time.Hour
)

// Do carries out an operation. After an error it may have happened all the same, so ask with Find.
func (c *Client) Do(ctx context.Context, uuid string, operation Operation) error {
	timeout := changeTimeout
	if operation == Save || operation == Start || operation == StartPaused {
		timeout = longestJob
	}
	err := c.withDomain(ctx, uuid, timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		return operate(rpc, handle, operation)
	})
	switch {
	case err == nil:
		return nil
	case operation == Start && blamesTheImage(err):
		return fmt.Errorf("%w: %s", ErrUnloadable, oneLine(err)) // QEMU's part has several lines
	}
	return fmt.Errorf("cannot %s: %w", operation, err)
}

func operate(rpc *golibvirt.Libvirt, handle golibvirt.Domain, operation Operation) (err error) {
	switch operation {
	case Save:
		if err = claimDisks(rpc, handle); err == nil {
			err = rpc.DomainManagedSave(handle, 0)
		}
	case Start:
		_, err = rpc.DomainCreateWithFlags(handle, 0)
	case StartPaused:
		_, err = rpc.DomainCreateWithFlags(handle, uint32(golibvirt.DomainStartPaused))
	case Resume:
		return rpc.DomainResume(handle)
	case Pause:
		return rpc.DomainSuspend(handle)
	case ShutDown:
		return rpc.DomainShutdown(handle)
	case ForceOff:
		return rpc.DomainDestroyFlags(handle, 0)
	case RemoveImage:
		return rpc.DomainManagedSaveRemove(handle, 0)
	case Define:
		return define(rpc, handle)
	case Undefine:
		return undefine(rpc, handle)
	case AutostartOn:
		return rpc.DomainSetAutostart(handle, 1)
	case AutostartOff:
		return rpc.DomainSetAutostart(handle, 0)
	case AbortJob:
		return rpc.DomainAbortJob(handle)
	case SetClock:
		now := time.Now()
		return rpc.DomainSetTime(handle, now.Unix(), uint32(now.Nanosecond()), 0)
	default:
		return errors.ErrUnsupported
	}
	return err
}

func define(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
	description, err := rpc.DomainGetXMLDesc(handle, golibvirt.DomainXMLSecure|golibvirt.DomainXMLInactive)
	if err == nil {
		_, err = rpc.DomainDefineXML(description)
	}
	if err == nil {
		err = rewriteSnapshots(rpc, handle)
	}
	if err == nil {
		err = rewriteCheckpoints(rpc, handle)
	}
	return err
}

// rewriteSnapshots has libvirt write their metadata again. Version 9.0 keeps it only in memory once a transient guest is defined.
func rewriteSnapshots(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
	snapshots, _, err := rpc.DomainListAllSnapshots(handle, 1, uint32(golibvirt.DomainSnapshotListTopological))
	if unsupported(err) || len(snapshots) == 0 && err == nil {
		return nil
	}
	current, _ := rpc.DomainSnapshotCurrent(handle, 0) // there may be none
	for _, snapshot := range snapshots {
		flags := golibvirt.DomainSnapshotCreateRedefine
		if snapshot.Name == current.Name {
			flags |= golibvirt.DomainSnapshotCreateCurrent
		}
		description, err := rpc.DomainSnapshotGetXMLDesc(snapshot, uint32(golibvirt.DomainSnapshotXMLSecure))
		if err == nil {
			_, err = rpc.DomainSnapshotCreateXML(handle, description, uint32(flags))
		}
		if err != nil {
			return fmt.Errorf("snapshot %q: %w", snapshot.Name, err)
		}
	}
	return err
}

// rewriteCheckpoints is rewriteSnapshots for backup checkpoints.
func rewriteCheckpoints(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
	checkpoints, _, err := rpc.DomainListAllCheckpoints(handle, 1, uint32(golibvirt.DomainCheckpointListTopological))
	if unsupported(err) {
		return nil
	}
	for _, checkpoint := range checkpoints {
		description, err := rpc.DomainCheckpointGetXMLDesc(checkpoint, uint32(golibvirt.DomainCheckpointXMLSecure))
		if err == nil {
			_, err = rpc.DomainCheckpointCreateXML(handle, description, uint32(golibvirt.DomainCheckpointCreateRedefine))
		}
		if err != nil {
			return fmt.Errorf("checkpoint %q: %w", checkpoint.Name, err)
		}
	}
	return err
}

// undefine deletes none of the guest's files. Older daemons, and other drivers, know fewer of the flags.
func undefine(rpc *golibvirt.Libvirt, handle golibvirt.Domain) (err error) {
	const nvram, tpm = golibvirt.DomainUndefineKeepNvram, golibvirt.DomainUndefineKeepTpm
	for _, flags := range []golibvirt.DomainUndefineFlagsValues{nvram | tpm, nvram, 0} {
		if err = rpc.DomainUndefineFlags(handle, flags); !hasCode(err, golibvirt.ErrInvalidArg) {
			break
		}
	}
	return err
}

func blamesTheImage(err error) bool {
	return says(err, "image magic", "qemu header", "image version", "invalid header data", "failed to read domain xml", "save image is incomplete",
		"load of migration failed", "error while loading state", "not a migration stream", "unsupported machine type")
}
