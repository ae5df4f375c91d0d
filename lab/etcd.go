//go:build lab

package lab

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"
)

// Etcd is a real etcd of one member. It ends with the test.
type Etcd struct {
	URL string
	// Dir holds its log, and with TLS the files ca.pem, NAME.pem and NAME.key.
	Dir string

	wrapper []string
	argv    []string
	process *exec.Cmd
}

// StartEtcd starts etcd on a host of a network.
func (h *Host) StartEtcd(t testing.TB) *Etcd {
	t.Helper()
	e := &Etcd{URL: "http://" + h.Address + ":2379", Dir: scratch(t)}
	return e.launch(t, h.wrap(nil), "/run/etcd", "127.0.0.1:2380")
}

// StartLocalEtcd starts etcd on the loopback, for a client within the test. Given the names
// of clients, it speaks TLS, makes a certificate for each, and accepts no client without one.
func StartLocalEtcd(t testing.TB, clients ...string) *Etcd {
	t.Helper()
	e := &Etcd{URL: "http://" + freeAddress(t), Dir: scratch(t)}
	data := filepath.Join(e.Dir, "data")
	if len(clients) == 0 {
		return e.launch(t, nil, data, freeAddress(t))
	}
	e.URL = "https" + e.URL[len("http"):]
	e.issueCertificates(t, append(clients, "server"))
	return e.launch(t, nil, data, freeAddress(t), "--client-cert-auth", "--trusted-ca-file", e.File("ca.pem"),
		"--cert-file", e.File("server.pem"), "--key-file", e.File("server.key"))
}

func freeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// File is the path of one of its files.
func (e *Etcd) File(name string) string { return filepath.Join(e.Dir, name) }

func (e *Etcd) launch(t testing.TB, wrapper []string, data, peerAddress string, flags ...string) *Etcd {
	t.Helper()
	peer := "http://" + peerAddress
	e.wrapper, e.argv = wrapper, append(slices.Clone(wrapper), "etcd", "--data-dir", data, "--bcrypt-cost", "4",
		"--listen-client-urls", e.URL, "--advertise-client-urls", e.URL,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	e.argv = append(e.argv, flags...)
	t.Cleanup(func() { e.Kill(t) })
	e.Start(t)
	return e
}

// Start starts it again, with the data that it had.
func (e *Etcd) Start(t testing.TB) {
	t.Helper()
	log, err := os.Create(e.File("log"))
	must(t, err)
	defer func() { _ = log.Close() }()
	e.process = exec.Command(e.argv[0], e.argv[1:]...)
	e.process.Stderr, e.process.SysProcAttr = log, &syscall.SysProcAttr{Setpgid: true}
	must(t, e.process.Start())
	Eventually(t, "etcd to serve", func() error {
		said, _ := os.ReadFile(log.Name())
		return Expect(bytes.Contains(said, []byte("ready to serve client requests")), "it has said %s", said)
	})
}

// Metrics is its own account of itself, if it has no TLS.
func (e *Etcd) Metrics(t testing.TB) string {
	t.Helper()
	argv := append(slices.Clone(e.wrapper), "busybox", "wget", "-q", "-Y", "off", "-O", "-", e.URL+"/metrics")
	text, err := exec.Command(argv[0], argv[1:]...).Output()
	must(t, err)
	return string(text)
}

// Kill ends it as a crash would.
func (e *Etcd) Kill(t testing.TB) {
	t.Helper()
	if e.process != nil {
		must(t, syscall.Kill(-e.process.Process.Pid, syscall.SIGKILL))
		_ = e.process.Wait() // it reports the signal
		e.process = nil
	}
}

func (e *Etcd) issueCertificates(t testing.TB, names []string) {
	t.Helper()
	var authority *x509.Certificate
	var authorityKey *ecdsa.PrivateKey
	for _, name := range append([]string{"ca"}, names...) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		must(t, err)
		certificate := &x509.Certificate{
			Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
			IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: authority == nil, BasicConstraintsValid: true,
			KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		}
		if authority == nil {
			authority, authorityKey = certificate, key
		}
		signed, err := x509.CreateCertificate(rand.Reader, certificate, authority, key.Public(), authorityKey)
		must(t, err)
		secret, err := x509.MarshalPKCS8PrivateKey(key)
		must(t, err)
		must(t, os.WriteFile(e.File(name+".pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), 0o644))
		must(t, os.WriteFile(e.File(name+".key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600))
	}
}
