package libvirt

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAddresses(t *testing.T) {
	t.Setenv("XDG_RUNTIME_DIR", "/run/user/7")
	for _, test := range []struct{ uri, transport, name, firstSocket string }{
		{"qemu:///system", "unix", "qemu:///system", "/run/libvirt/virtqemud-sock-ro"},
		{"qemu+unix:///system?mode=legacy", "unix", "qemu:///system", "/run/libvirt/libvirt-sock-ro"},
		{"qemu:///session", "unix", "qemu:///session", "/run/user/7/libvirt/virtqemud-sock"},
		{"test:///tmp/node.xml?socket=/s", "unix", "test:///tmp/node.xml", "/s"},
		{"qemu://hv2/system", "tls", "qemu:///system", ""},
		{"qemu+ssh://root@hv2:22/system?name=test:///default", "ssh", "test:///default", ""},
	} {
		a, err := parseAddress(test.uri)
		if err != nil || a.transport != test.transport || a.name != test.name || test.firstSocket != "" && a.sockets()[0] != test.firstSocket {
			t.Errorf("%s: got %+v, %v", test.uri, a, err)
		}
	}
	for _, uri := range []string{"", "/run/sock", "qemu://system", "qemu:///sytem", "qemu+tcp:///system", "qemu+ext:///system", "qemu+unix://h/system", "qemu+ssh://-x/system", "qemu:///system?mode=x", "qemu:///system?%"} {
		if _, err := New(uri); err == nil {
			t.Errorf("%q was accepted", uri)
		}
	}
}

func TestTCP(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	serve(t, listener, healthy)
	c := clientFor(t, "qemu+tcp://"+listener.Addr().String()+"/system")
	if survey, err := c.Survey(t.Context()); err != nil || len(survey.Guests) != 1 || c.LocalQEMU() {
		t.Errorf("got %+v, %v", survey, err)
	}
}

// greeter sends the byte that follows libvirt's TLS handshake.
type greeter struct{ net.Listener }

func (g greeter) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err == nil {
		_, _ = conn.Write([]byte{1})
	}
	return conn, err
}

func TestTLS(t *testing.T) {
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	dir := t.TempDir()
	for name, block := range map[string]*pem.Block{
		"cacert.pem": {Type: "CERTIFICATE", Bytes: cert}, "clientcert.pem": {Type: "CERTIFICATE", Bytes: cert}, "clientkey.pem": {Type: "PRIVATE KEY", Bytes: key},
	} {
		check(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
	config := &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: private}}, ClientAuth: tls.RequireAnyClientCert}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", config)
	check(t, err)
	c := clientFor(t, "qemu+tls://"+listener.Addr().String()+"/system?pkipath="+dir)

	settled := noLeaks(t)
	c.timeout = 30 * time.Millisecond
	if _, err := c.Survey(t.Context()); !errors.Is(err, ErrUnresponsive) {
		t.Errorf("with a daemon that accepts nothing: got %v", err)
	}
	settled()

	serve(t, greeter{listener}, healthy)
	c.timeout = time.Minute
	_, err = c.Survey(t.Context())
	check(t, err)
}

func TestSSHIsEndedAtTheDeadlineAndQuotedWhenItFails(t *testing.T) {
	viaScript := func(script string) *Client {
		path := filepath.Join(t.TempDir(), "ssh")
		check(t, os.WriteFile(path, []byte("#!/bin/sh\n"+script), 0o700))
		return clientFor(t, "qemu+ssh://localhost/system?command="+path)
	}
	settled := noLeaks(t)
	if _, err := viaScript("echo Permission denied >&2").Survey(t.Context()); err == nil || !strings.Contains(err.Error(), "Permission denied") {
		t.Errorf("got %v", err)
	}
	hung := viaScript("exec sleep 600")
	hung.timeout = 50 * time.Millisecond
	if _, err := hung.Survey(t.Context()); !errors.Is(err, ErrUnresponsive) {
		t.Errorf("got %v", err)
	}
	settled()
}

func FuzzAddress(f *testing.F) {
	f.Add("qemu+ssh://root@hv2:22/system?socket=/a'b&keyfile=k")
	f.Add("test:///default")
	f.Fuzz(func(t *testing.T, uri string) {
		a, err := parseAddress(uri)
		if err != nil {
			return
		}
		args := a.sshArguments()
		if len(a.sockets()) == 0 || !slices.Equal(args[len(args)-3:len(args)-1], []string{"--", a.host}) {
			t.Errorf("%q gave %+v", uri, a)
		}
	})
}

type recordedConn struct {
	net.Conn
	stream io.Reader
}

func (c recordedConn) Read(p []byte) (int, error) { return c.stream.Read(p) }

func FuzzFrames(f *testing.F) {
	f.Add([]byte(append(frame(1, 1, 1, 0, wire{}.u32(7)), 0, 0, 0, 3, 9)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		passed, _ := io.ReadAll(&checkedConn{Conn: recordedConn{stream: bytes.NewReader(stream)}})
		if !bytes.HasPrefix(stream, passed) {
			t.Fatal("the stream was changed")
		}
		for len(passed) > 0 {
			length := int(passed[0])<<24 | int(passed[1])<<16 | int(passed[2])<<8 | int(passed[3])
			if length < shortestFrame || length > longestFrame {
				t.Fatalf("a frame of %d bytes passed", length)
			}
			passed = passed[min(length, len(passed)):]
		}
	})
}
