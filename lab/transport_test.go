//go:build lab

package lab

import (
	"fmt"
	"testing"
	"time"
)

const (
	sshPort        = 22
	libvirtTLSPort = 16514
)

func TestTransportOverTLS(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		TLS
		way func(leg) error
	}{
		"Native":         {TLS{}, native},
		"Forced":         {TLS{Force: true}, native},
		"Tunnel":         {TLS{NoQEMU: true, Force: true}, tunnelled(libvirtTLSPort)},
		"CommonNameOnly": {TLS{CommonNameOnly: true}, native},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newTrip(t)
			p.UseTLS(t, c.TLS)
			p.start(t, p.bothWays())
			p.roundTrip(t, encrypted, c.way)
		})
	}
}

// The agent cannot see the peer's files, so it learns this only by trying.
func TestTransportToAPeerWhoseQEMUHasNoCertificates(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.UseTLS(t, TLS{})
	p.peer.Run(t, "rm", "-r", "/etc/pki/qemu")
	p.start(t, p.bothWays())
	p.roundTrip(t, encrypted, tunnelled(libvirtTLSPort))
}

func TestTransportOverSSH(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.UseSSH(t)
	p.start(t, peers(p.peer))
	p.roundTrip(t, encrypted, tunnelled(sshPort))
}

// The certificates do not hold the address from which the peer sees this host.
func TestTransportFindsTheWayBackByName(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.UseTLS(t, TLS{})
	p.start(t, peers(p.peer))
	p.roundTrip(t)
}

func TestTransportOnTheMigrationNetwork(t *testing.T) {
	t.Parallel()
	t.Run("FromQEMUConf", func(t *testing.T) {
		t.Parallel()
		p := newTrip(t)
		p.AddLAN(t)
		p.UseTLS(t, TLS{})
		for _, h := range p.Hosts {
			h.ConfigureQEMU(t, fmt.Sprintf("migration_host = %q", h.LANAddress))
		}
		p.start(t, p.bothWays())
		p.roundTrip(t, overTheLAN, encrypted)
	})
	t.Run("FromTheURIs", func(t *testing.T) {
		t.Parallel()
		p := newTrip(t)
		p.AddLAN(t)
		p.UseTLS(t, TLS{})
		uri := func(h *Host) string { return h.URI() + "?migration_host=" + h.LANAddress }
		p.start(t, fmt.Sprintf("peers = [%q]\nself_uri = %q", uri(p.peer), uri(p.home)))
		p.roundTrip(t, overTheLAN, encrypted)
	})
}

// Over plain TCP the marker must show, which also proves that the capture can see it.
func TestTransportKeepsToTheBandwidth(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.start(t, peers(p.peer), `migrate_bandwidth = "4MiB"`)
	p.roundTrip(t, inClear, native, lasting(2*time.Second))
}

func TestTransportInParallelStreams(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.UseTLS(t, TLS{Force: true})
	p.start(t, p.bothWays(), "migrate_streams = 4")
	p.roundTrip(t, encrypted, native, inStreams(4))
}
