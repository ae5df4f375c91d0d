package libvirt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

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

// Migrate waits for the migration. When ctx ends first, it goes on until AbortJob.
func (c *Client) Migrate(ctx context.Context, uuid string, m Migration) error {
	to, err := parseAddress(m.To)
	if err != nil {
		return err
	}
	var params []golibvirt.TypedParam
	// The destination would announce its own host name, which the source may not resolve.
	if host := to.host; host != "" {
		if strings.Contains(host, ":") {
			host = "[" + host + "]"
		}
		params = append(params, golibvirt.TypedParam{Field: golibvirt.MigrateParamURI, Value: *golibvirt.NewTypedParamValueString("tcp://" + host)})
	}
	flags := golibvirt.MigrateLive | golibvirt.MigratePeer2peer | golibvirt.MigrateAutoConverge
	if m.Define {
		flags |= golibvirt.MigratePersistDest
	}
	if m.Undefine {
		flags |= golibvirt.MigrateUndefineSource
	}
	if m.CopyDisks {
		flags |= golibvirt.MigrateNonSharedDisk
	}
	err = c.withDomain(ctx, uuid, longestJob, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		if err := claimDisks(rpc, handle); err != nil {
			return err
		}
		_, err := rpc.DomainMigratePerform3Params(handle, golibvirt.OptString{m.To}, params, nil, flags)
		return err
	})
	if unsupported(err) || hasCode(err, golibvirt.ErrMigrateUnsafe, golibvirt.ErrOperationUnsupported, golibvirt.ErrConfigUnsupported,
		golibvirt.ErrCPUIncompatible, golibvirt.ErrArgumentUnsupported, golibvirt.ErrInvalidArg) {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

// MigrationPause is how long a guest stood still in the migration that brought it to this host.
func (c *Client) MigrationPause(ctx context.Context, uuid string) (pause time.Duration, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		_, params, err := rpc.DomainGetJobStats(handle, golibvirt.DomainJobStatsCompleted)
		for _, param := range params {
			if milliseconds, ok := param.Value.I.(uint64); ok && param.Field == golibvirt.DomainJobDowntime {
				pause = time.Duration(max(milliseconds, 1)) * time.Millisecond // libvirt rounds down, at times to 0
				return nil
			}
		}
		return cmp.Or(err, errNoFigure)
	})
	return pause, err
}

// ReturnURI is how this host's peer would reach it: the same way, at this host's address towards the peer.
func (c *Client) ReturnURI(ctx context.Context) (string, error) {
	a := c.address
	if a.host == "" {
		return "", errNoHost
	}
	// Connecting a UDP socket only looks up the route.
	conn, err := new(net.Dialer).DialContext(ctx, "udp", net.JoinHostPort(a.host, "9"))
	if err != nil {
		return "", fmt.Errorf("cannot find this host's address towards %s: %w", a.host, err)
	}
	defer func() { _ = conn.Close() }()
	own, _, err := net.SplitHostPort(conn.LocalAddr().String())
	if err != nil {
		return "", err
	}
	back, err := url.Parse(c.uri)
	if err != nil {
		return "", err
	}
	back.Host = strings.TrimSuffix(net.JoinHostPort(own, a.port), ":")
	return back.String(), nil
}
