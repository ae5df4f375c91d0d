package fleet

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func lockAt(url string) Settings {
	return Settings{Endpoints: []string{url}, Group: "rack1", Name: "hv1", Timeout: time.Minute}
}

func writeFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFleetLockRequests(t *testing.T) {
	requests := make(chan string, 3)
	server := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		requests <- fmt.Sprintf("%s %s %s %s:%s %s", r.Method, r.URL.Path, r.Header.Get("fleet-lock-protocol"), user, password, body)
	}))
	defer server.Close()
	settings := lockAt(server.URL + "/base/")
	settings.CAFile = writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	settings.User, settings.PasswordFile = "me", writeFile(t, []byte("secret\r\n"))
	lock := NewLock(settings)
	if err := errors.Join(lock.Take(t.Context()), lock.Give(t.Context()), lock.Unlock(t.Context(), "hv2")); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`POST /base/v1/pre-reboot true me:secret {"client_params":{"id":"hv1","group":"rack1"}}`,
		`POST /base/v1/steady-state true me:secret {"client_params":{"id":"hv1","group":"rack1"}}`,
		`POST /base/v1/steady-state true me:secret {"client_params":{"id":"hv2","group":"rack1"}}`,
	} {
		if got := <-requests; got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestOnly200IsASlot(t *testing.T) {
	for _, c := range []struct {
		code       int
		body, want string
		refusal    bool
	}{
		{500, `{"kind":"failed_lock","value":"all 1 slots are taken"}`, "all 1 slots are taken", true},
		{423, `{"kind":"lock_held","value":"held by hv2"}`, "held by hv2", true},
		{502, `<html>Bad Gateway`, "not FleetLock's protocol", false},
		{204, ``, "204 No Content", false},
		{302, ``, "302 Found", false},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/login" {
				w.Header().Set("Location", "/login")
				w.WriteHeader(c.code)
				_, _ = io.WriteString(w, c.body)
			}
		}))
		err := NewLock(lockAt(server.URL)).Take(t.Context())
		if server.Close(); !strings.Contains(fmt.Sprint(err), c.want) || errors.As(err, new(Refusal)) != c.refusal {
			t.Errorf("%d gives %#v", c.code, err)
		}
	}
}

func TestFaultsInTheFilesAreNamed(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	text := writeFile(t, []byte("\n"))
	for want, change := range map[string]func(*Settings){
		"holds no certificate":            func(s *Settings) { s.CAFile = text },
		"cannot read fleet.ca_file":       func(s *Settings) { s.CAFile = text + "x" },
		"fleet.cert_file and":             func(s *Settings) { s.CertFile, s.KeyFile = text, text },
		"is empty":                        func(s *Settings) { s.User, s.PasswordFile = "me", text },
		"cannot read fleet.password_file": func(s *Settings) { s.User, s.PasswordFile = "me", text+"x" },
	} {
		settings := lockAt(server.URL)
		change(&settings)
		etcd := NewEtcd(settings)
		for _, err := range []error{NewLock(settings).Take(t.Context()), etcd.Give(t.Context())} {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("want %q, got %v", want, err)
			}
		}
		etcd.Close()
	}
}

func FuzzLockAnswer(f *testing.F) {
	f.Add(500, []byte(`{"kind":"failed_lock","value":"full\u001b[2J"}`))
	f.Fuzz(func(t *testing.T, code int, body []byte) {
		err := readLockAnswer("server", code, bytes.NewReader(body))
		if (err == nil) != (code == http.StatusOK) || strings.ContainsAny(fmt.Sprint(err), "\x1b\n") {
			t.Errorf("%d %q gives %v", code, body, err)
		}
	})
}

func TestReachTakesNoSlot(t *testing.T) {
	for code, want := range map[int]string{400: "", 404: "", 405: "", 401: "check fleet.user", 502: "does not answer"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != http.MethodGet || r.ContentLength != 0 || r.Header.Get("fleet-lock-protocol") != "" {
				t.Errorf("it sent %+v", r)
			}
			w.WriteHeader(code)
		}))
		lock := NewLock(lockAt(server.URL))
		if err := lock.Reach(t.Context()); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%d gives %v, want %q", code, err, want)
		}
		if server.Close(); lock.Reach(t.Context()) == nil {
			t.Error("a server that has gone was reached")
		}
	}
}
