package api

import (
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/internal/httpserver"
)

func staleSocket(t *testing.T) string {
	path := socketPath(t)
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	check(t, err)
	listener.SetUnlinkOnClose(false)
	check(t, listener.Close())
	return path
}

func TestListenOpensToEveryoneAndCleansUp(t *testing.T) {
	for _, path := range []string{staleSocket(t), filepath.Join(socketPath(t), "new", "sock")} {
		listener, err := Listen(path)
		check(t, err)
		info, err := os.Stat(path)
		check(t, err)
		check(t, listener.Close())
		if _, err := os.Stat(path); err == nil || info.Mode().Perm() != 0o666 {
			t.Errorf("the mode was %v, and after Close the socket gives %v", info.Mode(), err)
		}
	}
}

func TestListenReplacesNothingElse(t *testing.T) {
	file, link, datagrams := socketPath(t), socketPath(t), socketPath(t)
	check(t, os.WriteFile(file, []byte("precious"), 0o600))
	check(t, os.Symlink(staleSocket(t), link))
	other, err := net.ListenPacket("unixgram", datagrams)
	check(t, err)
	defer func() { _ = other.Close() }()
	live := serve(t, NewServer(new(fakeBackend)))
	for path, want := range map[string]string{
		file: "not a socket", link: "not a socket", filepath.Dir(file): "not a socket",
		datagrams: "may be in use", live.socket: "another daemon already listens",
	} {
		before, _ := os.Lstat(path)
		_, err := Listen(path)
		wantError(t, err, want)
		if after, _ := os.Lstat(path); !os.SameFile(before, after) {
			t.Errorf("%s was replaced", path)
		}
	}
	_, err = live.Status(t.Context())
	check(t, err)
}

func TestListenExplainsALongPath(t *testing.T) {
	_, err := Listen(filepath.Join(t.TempDir(), strings.Repeat("x", maxSocketPath)))
	wantError(t, err, "set a shorter")
}

func TestWhoMayAct(t *testing.T) {
	for _, c := range []struct {
		peer, daemon int
		want         bool
	}{{0, 0, true}, {0, 1000, true}, {1000, 1000, true}, {1000, 0, false}, {1001, 1000, false}} {
		if mayAct(c.peer, c.daemon) != c.want {
			t.Errorf("%+v does not hold", c)
		}
	}
}

func TestClientErrors(t *testing.T) {
	answering := func(handle http.HandlerFunc) *Client { return serve(t, httpserver.New(handle)) }
	cutShort := answering(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, `{"series":[{}`) })
	for client, want := range map[*Client]string{
		NewClient(socketPath(t)):  "start one with `rejuvd run`",
		NewClient(staleSocket(t)): "start one with `rejuvd run`",
		answering(http.NotFound):  "is it rejuvd's socket?",
		cutShort:                  "cannot read the answer",
		answering(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }): "did not answer",
	} {
		_, err := client.Status(t.Context())
		wantError(t, err, want)
		wantError(t, err, client.socket)
	}
	_, err := collect(t.Context(), cutShort)
	wantError(t, err, "incomplete")
}
