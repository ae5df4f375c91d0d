package libvirt

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"rejuvd/internal/peercred"
)

// dial does not use go-libvirt's dialers: they cannot be cancelled, and those
// for TLS and SSH wait for ever on a stopped daemon.
func (a address) dial(ctx context.Context) (net.Conn, error) {
	switch a.transport {
	case "tcp":
		return a.dialTCP(ctx, "16509")
	case "tls":
		return a.dialTLS(ctx)
	case "ssh":
		return a.dialSSH()
	}
	return a.dialUnix(ctx)
}

func (a address) dialUnix(ctx context.Context) (net.Conn, error) {
	var dialer net.Dialer
	var failure error
	paths := a.sockets()
	for _, path := range paths {
		conn, err := dialer.DialContext(ctx, "unix", path)
		switch {
		case err == nil:
			return conn, nil
		case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		case errors.Is(err, syscall.EAGAIN):
			return nil, fmt.Errorf("%w: it accepts no connections on %s", ErrUnresponsive, path)
		case errors.Is(err, fs.ErrPermission):
			failure = fmt.Errorf("cannot open %s: %w; run as root or join the libvirt group", path, fs.ErrPermission)
		default:
			failure = err
		}
	}
	if failure != nil {
		return nil, failure
	}
	where := paths[0]
	if len(paths) > 1 {
		where = "a socket in " + a.runDir
	}
	return nil, fmt.Errorf("%w: nobody listens on %s", ErrAbsent, where)
}

func (a address) dialTCP(ctx context.Context, defaultPort string) (net.Conn, error) {
	var dialer net.Dialer
	where := net.JoinHostPort(a.host, cmp.Or(a.port, defaultPort))
	conn, err := dialer.DialContext(ctx, "tcp", where)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf("%w: nobody listens on %s", ErrAbsent, where)
	} else if errors.Is(err, context.DeadlineExceeded) {
		return nil, ErrUnreachable
	}
	return conn, err
}

func (a address) dialTLS(ctx context.Context) (net.Conn, error) {
	config, err := a.tlsConfig()
	if err != nil {
		return nil, fmt.Errorf("cannot load libvirt's TLS files (set their folder with ?pkipath=DIR): %w", err)
	}
	plain, err := a.dialTCP(ctx, "16514")
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { plain.Close() })()

	// After the handshake the daemon sends one byte: 1 if it accepts this client.
	conn := tls.Client(plain, config)
	var verdict [1]byte
	if _, err = io.ReadFull(conn, verdict[:]); err == nil && verdict[0] != 1 {
		err = errors.New("it refused this host's certificate")
	}
	if err != nil {
		plain.Close()
		return nil, fmt.Errorf("TLS with libvirt on %s: %w", a.host, err)
	}
	return conn, nil
}

func (a address) tlsConfig() (*tls.Config, error) {
	caDir, certDir, keyDir := "/etc/pki/CA", "/etc/pki/libvirt", "/etc/pki/libvirt/private"
	if dir := cmp.Or(a.options.Get("pkipath"), userPKIDir()); dir != "" {
		caDir, certDir, keyDir = dir, dir, dir
	}
	cert, err := tls.LoadX509KeyPair(filepath.Join(certDir, "clientcert.pem"), filepath.Join(keyDir, "clientkey.pem"))
	if err != nil {
		return nil, err
	}
	caPath := filepath.Join(caDir, "cacert.pem")
	ca, err := os.ReadFile(caPath)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(ca) {
		return nil, fmt.Errorf("%s holds no certificate", caPath)
	}
	config := &tls.Config{ServerName: a.host, Certificates: []tls.Certificate{cert}, InsecureSkipVerify: true}
	if !a.noVerify() { // Go's own check differs from libvirt's only in refusing a common name
		config.VerifyConnection = func(state tls.ConnectionState) error { return verifyServer(state.PeerCertificates, roots, a.host) }
	}
	return config, nil
}

// verifyServer takes the common name for the host's name in a certificate that has no other, as GnuTLS does.
func verifyServer(chain []*x509.Certificate, roots *x509.CertPool, host string) error {
	leaf, intermediates := *chain[0], x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	if _, err := leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates}); err != nil {
		return err
	}
	if len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 {
		if ip := net.ParseIP(leaf.Subject.CommonName); ip != nil {
			leaf.IPAddresses = []net.IP{ip}
		} else {
			leaf.DNSNames = []string{leaf.Subject.CommonName}
		}
	}
	return leaf.VerifyHostname(host)
}

// userPKIDir is where libvirt looks first for a user other than root, if it exists.
func userPKIDir() string {
	home, err := os.UserHomeDir()
	if err != nil || os.Geteuid() == 0 {
		return ""
	}
	dir := filepath.Join(home, ".pki", "libvirt")
	if _, err := os.Stat(dir); err != nil {
		return ""
	}
	return dir
}

func (a address) noVerify() bool { return strings.TrimSpace(a.options.Get("no_verify")) == "1" }

// peerPID returns the process that made the listening socket, or 0.
func peerPID(conn net.Conn) int {
	if peer := peercred.Of(conn); peer != nil {
		return int(peer.Pid)
	}
	return 0
}
