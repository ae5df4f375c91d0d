package libvirt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"

	"rejuvd/internal/inventory"
)

// streamOption in a host's URI gives its address on the migration network.
const streamOption = "migration_host"

// ErrRefused means that libvirt will not migrate this guest to that host. Trying again will not help.
var ErrRefused = errors.New("libvirt refuses")

// Migration is a live migration, which the source's libvirt carries out and judges the safety of.
type Migration struct {
	// To is the destination's URI, as the source reaches it.
	To string
	// Define makes the guest persistent there, and Undefine removes it from the source.
	Define, Undefine bool
	// CopyDisks destroys a disk that both hosts share.
	CopyDisks bool
}

// Migrate is Send, in clear text.
func (c *Client) Migrate(ctx context.Context, uuid string, m Migration) error {
	return c.Send(ctx, uuid, inventory.Transfer{
		To: m.To, Define: m.Define, Undefine: m.Undefine, Copy: m.CopyDisks, Channels: []inventory.Channel{inventory.Cleartext},
	})
}

// Send waits for a migration. When ctx ends first, that goes on until AbortJob.
func (c *Client) Send(ctx context.Context, uuid string, t inventory.Transfer) error {
	to, err := parseAddress(t.To)
	if err != nil {
		return err
	}
	err = c.withDomain(ctx, uuid, longestJob, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		err := fmt.Errorf("%w: there is no channel for the guest's memory", ErrRefused)
		for _, channel := range t.Channels {
			if err := claimDisks(rpc, handle); err != nil {
				return err
			}
			params, flags := migrationRequest(t, to, channel)
			_, err = rpc.DomainMigratePerform3Params(handle, golibvirt.OptString{forLibvirt(t.To)}, params, nil, flags)
			if err == nil || !blamesTLS(err) || !stayed(rpc, handle) {
				break
			}
		}
		return err
	})
	if unsupported(err) || hasCode(err, golibvirt.ErrMigrateUnsafe, golibvirt.ErrOperationUnsupported, golibvirt.ErrConfigUnsupported,
		golibvirt.ErrCPUIncompatible, golibvirt.ErrArgumentUnsupported, golibvirt.ErrInvalidArg) {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

func blamesTLS(err error) bool {
	return !hasCode(err, golibvirt.ErrOperationAborted) && !says(err, "failed to connect to remote libvirt") && says(err, "tls", "certificate", "credentials")
}

// stayed is false of a guest that libvirt has left paused because it may run on the destination.
func stayed(rpc *golibvirt.Libvirt, handle golibvirt.Domain) bool {
	state, reason, err := rpc.DomainGetState(handle, 0)
	paused := state == int32(golibvirt.DomainPaused) && reason == int32(golibvirt.DomainPausedUser)
	return err == nil && (paused || state == int32(golibvirt.DomainRunning))
}

func migrationRequest(t inventory.Transfer, to address, channel inventory.Channel) (params []golibvirt.TypedParam, flags golibvirt.DomainMigrateFlags) {
	flags = golibvirt.MigrateLive | golibvirt.MigratePeer2peer | golibvirt.MigrateAutoConverge
	if t.Define {
		flags |= golibvirt.MigratePersistDest
	}
	if t.Undefine {
		flags |= golibvirt.MigrateUndefineSource
	}
	if t.Copy {
		flags |= golibvirt.MigrateNonSharedDisk
	}
	for _, target := range t.Disks {
		params = append(params, textParam(golibvirt.MigrateParamMigrateDisks, target))
	}
	if t.Bandwidth > 0 {
		mebibytes := max(uint64(t.Bandwidth)>>20, 1)
		params = append(params, golibvirt.TypedParam{Field: golibvirt.MigrateParamBandwidth, Value: *golibvirt.NewTypedParamValueUllong(mebibytes)})
	}
	if channel == inventory.Tunnel {
		return params, flags | golibvirt.MigrateTunnelled
	}
	if t.Streams > 1 {
		flags |= golibvirt.MigrateParallel
		params = append(params, golibvirt.TypedParam{Field: golibvirt.MigrateParamParallelConnections, Value: *golibvirt.NewTypedParamValueInt(int32(t.Streams))})
	}
	// The destination would otherwise announce its own host name, which the source may not resolve.
	host := cmp.Or(to.options.Get(streamOption), t.StreamHost, to.host)
	if host != "" {
		params = append(params, streamParam(host))
	}
	if channel == inventory.NativeTLS {
		flags |= golibvirt.MigrateTLS
		if host != to.host && to.host != "" {
			params = append(params, textParam(golibvirt.MigrateParamTLSDestination, to.host))
		}
	}
	return params, flags
}

func textParam(field, text string) golibvirt.TypedParam {
	return golibvirt.TypedParam{Field: field, Value: *golibvirt.NewTypedParamValueString(text)}
}

func streamParam(host string) golibvirt.TypedParam {
	if host = strings.Trim(host, "[]"); strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	return textParam(golibvirt.MigrateParamURI, "tcp://"+host)
}

// forLibvirt leaves out the option that only rejuvd knows.
func forLibvirt(uri string) string {
	base, query, _ := strings.Cut(uri, "?")
	options := slices.DeleteFunc(strings.Split(query, "&"), func(option string) bool { return strings.HasPrefix(option, streamOption+"=") })
	return strings.TrimSuffix(base+"?"+strings.Join(options, "&"), "?")
}

// Remaining is the bytes that a guest's save or migration has yet to move.
func (c *Client) Remaining(ctx context.Context, uuid string) (bytes float64, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		remaining, err := jobFigure(rpc, handle, 0, golibvirt.DomainJobDataRemaining)
		bytes = float64(remaining)
		return err
	})
	return bytes, err
}

// MigrationPause is how long a guest stood still in the migration that brought it to this host.
func (c *Client) MigrationPause(ctx context.Context, uuid string) (pause time.Duration, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		milliseconds, err := jobFigure(rpc, handle, golibvirt.DomainJobStatsCompleted, golibvirt.DomainJobDowntime)
		if err == nil {
			pause = time.Duration(max(milliseconds, 1)) * time.Millisecond // libvirt rounds down, at times to 0
		}
		return err
	})
	return pause, err
}

func jobFigure(rpc *golibvirt.Libvirt, handle golibvirt.Domain, flags golibvirt.DomainGetJobStatsFlags, field string) (uint64, error) {
	_, params, err := rpc.DomainGetJobStats(handle, flags)
	for _, param := range params {
		if figure, ok := param.Value.I.(uint64); ok && param.Field == field {
			return figure, nil
		}
	}
	return 0, cmp.Or(err, errNoFigure)
}
