package libvirt

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"
	"libvirt.org/go/libvirtxml"

	"rejuvd/internal/inventory"
)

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
	return withHost(forLibvirt(c.uri), own)
}

func withHost(uri, host string) (string, error) {
	changed, err := url.Parse(uri)
	if err != nil {
		return "", err
	}
	changed.Host = strings.TrimSuffix(net.JoinHostPort(host, changed.Port()), ":")
	return changed.String(), nil
}

// WayBack is self, or else ReturnURI under a name that this host's certificate has. It fails where a call from
// this host shows that the peer would get no further. Other trouble may be this host's alone, and is left to Rehearse.
func (c *Client) WayBack(ctx context.Context, self string) (uri string, err error) {
	uri = self
	if self == "" {
		if uri, err = c.ReturnURI(ctx); err != nil {
			return "", err
		}
	}
	own, err := parseAddress(uri)
	if err != nil || own.transport != "tcp" && own.transport != "tls" {
		return uri, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout/2)
	defer cancel()
	conn, err := own.dial(ctx)
	wrongName, misnamed := errors.AsType[x509.HostnameError](err)
	switch {
	case err == nil:
		conn.Close()
	case misnamed && self == "" && len(wrongName.Certificate.DNSNames) > 0:
		return withHost(uri, likeliestName(ctx, wrongName.Certificate.DNSNames, own.host))
	case misnamed, errors.Is(err, ErrAbsent) && self == "":
		return "", err
	}
	return uri, nil
}

// likeliestName prefers a name that leads to the address, and then one that other hosts can resolve.
func likeliestName(ctx context.Context, names []string, address string) (best string) {
	for _, name := range names {
		if addresses, _ := net.DefaultResolver.LookupHost(ctx, name); slices.Contains(addresses, address) {
			return name
		} else if best == "" || strings.HasPrefix(best, "localhost") || strings.HasPrefix(best, "*") {
			best = name
		}
	}
	return best
}

// probePrefix begins the name of whatever the agent makes on a host for a moment.
const probePrefix = "rejuvd-probe-"

// Rehearse is called on a peer. It migrates the definition of an empty guest there and back, and removes it
// again. No QEMU runs. It returns the peer's migration_host, if that has one.
func (c *Client) Rehearse(ctx context.Context, r inventory.Rehearsal) (streamHost string, err error) {
	var id golibvirt.UUID
	_, _ = rand.Read(id[:]) // it never fails
	probe := libvirtxml.Domain{
		Type: r.Machine.Accelerator, Name: fmt.Sprintf("%s%x", probePrefix, id[:4]), UUID: formatUUID(id),
		Memory:  &libvirtxml.DomainMemory{Value: 16, Unit: "MiB"},
		OS:      &libvirtxml.DomainOS{Type: &libvirtxml.DomainOSType{Type: "hvm", Arch: r.Machine.Arch, Machine: r.Machine.Type}},
		Devices: &libvirtxml.DomainDeviceList{Emulator: r.Machine.Emulator},
	}
	description, err := probe.Marshal()
	if err != nil {
		return "", err
	}
	// Hanging up between two phases would leave a job behind.
	steady := context.WithoutCancel(ctx)
	defer func() { _ = c.Do(steady, probe.UUID, Undefine) }()
	err = c.once(steady, changeTimeout, func(rpc *golibvirt.Libvirt) (err error) {
		streamHost, err = receiveDefinition(rpc, probe.Name, description)
		return err
	})
	if err != nil || r.ReturnURI == "" {
		return streamHost, err
	}
	home, err := New(r.Home)
	if err != nil {
		return "", err
	}
	defer home.Close()
	err = c.withDomain(steady, probe.UUID, changeTimeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		params := []golibvirt.TypedParam{streamParam("unused")}
		_, err := rpc.DomainMigratePerform3Params(handle, golibvirt.OptString{forLibvirt(r.ReturnURI)}, params, nil, definitionOnly|golibvirt.MigratePeer2peer)
		return err
	})
	if removal := home.Do(steady, probe.UUID, Undefine); err == nil && removal != nil {
		err = fmt.Errorf("a test guest did not arrive here: %w", removal)
	}
	if err != nil {
		return "", fmt.Errorf("it could not send a guest back to %s (%s); mend that, or set rejuvenation.self_uri", r.ReturnURI, oneLine(err))
	}
	return streamHost, nil
}

// definitionOnly has the TLS flag for the sake of migrate_tls_force. No stream is opened.
const definitionOnly = golibvirt.MigrateOffline | golibvirt.MigratePersistDest | golibvirt.MigrateTLS

// receiveDefinition plays the source's part, in which the destination announces where it wants the stream.
func receiveDefinition(rpc *golibvirt.Libvirt, name, description string) (streamHost string, err error) {
	params := []golibvirt.TypedParam{textParam(golibvirt.MigrateParamDestName, name), textParam(golibvirt.MigrateParamDestXML, description)}
	hostname, err := rpc.ConnectGetHostname()
	if err != nil {
		return "", err
	}
	_, announced, err := rpc.DomainMigratePrepare3Params(params, nil, uint32(definitionOnly))
	if err != nil && strings.HasPrefix(hostname, "localhost") { // libvirt refuses to announce that
		_, err = rpc.DomainDefineXML(description)
		return "", err
	} else if err != nil {
		return "", err
	}
	if _, _, err = rpc.DomainMigrateFinish3Params(params, nil, uint32(definitionOnly), 0); err != nil || len(announced) == 0 {
		return "", err
	}
	if host, _, err := net.SplitHostPort(strings.TrimPrefix(strings.TrimPrefix(announced[0], "tcp:"), "//")); err == nil && host != hostname {
		streamHost = host
	}
	return streamHost, nil
}
