//go:build lab

package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"

	"rejuvd/fleet"
)

const gib = 1 << 30

// as is a client for one host. Each test has a group of its own.
func (e *Etcd) as(t testing.TB, name string, changes ...func(*fleet.Settings)) *fleet.Etcd {
	settings := fleet.Settings{
		Endpoints: []string{e.URL}, Group: strings.ReplaceAll(t.Name(), "/", "."), Name: name, Owner: "owner of " + name, Timeout: 20 * time.Second,
	}
	for _, change := range changes {
		change(&settings)
	}
	client := fleet.NewEtcd(settings)
	t.Cleanup(client.Close)
	return client
}

func (e *Etcd) withRoom(t testing.TB, name string, room float64) *fleet.Etcd {
	t.Helper()
	client := e.as(t, name)
	must(t, client.Beat(t.Context(), time.Hour))
	must(t, client.Publish(t.Context(), fleet.Host{State: fleet.Up, Measured: true, Room: room}))
	return client
}

func wantError(t testing.TB, err error, words string) {
	t.Helper()
	must(t, Expect(err != nil && strings.Contains(err.Error(), words), "want an error with %q, got %v", words, err))
}

func readView(t testing.TB, client *fleet.Etcd) fleet.View {
	t.Helper()
	view, err := client.Read(t.Context())
	must(t, err)
	return view
}

// race has many hosts ask for a slot at once, and counts those that get one.
func race(t *testing.T, e *Etcd, slot func(host int) fleet.Slot) int {
	var winners atomic.Int32
	var racing sync.WaitGroup
	for i := range 12 {
		client := e.as(t, fmt.Sprint("racer", i))
		racing.Go(func() {
			if err := client.Take(t.Context(), slot(i), nil); err == nil {
				winners.Add(1)
			} else if !errors.As(err, new(fleet.Refusal)) {
				t.Error(err)
			}
		})
	}
	racing.Wait()
	return int(winners.Load())
}

func TestEtcd(t *testing.T) {
	t.Parallel()
	e, one, anyView := StartLocalEtcd(t), fleet.Slot{MaxDown: 1}, func(fleet.View) error { return nil }
	t.Run("RacersGetJustTheSlots", func(t *testing.T) {
		won := race(t, e, func(int) fleet.Slot { return fleet.Slot{MaxDown: 3} })
		must(t, Expect(won == 3, "%d hosts got one of 3 slots", won))
	})
	t.Run("RacersNeverShareRoom", func(t *testing.T) {
		peer := e.withRoom(t, "peer", 10*gib)
		won := race(t, e, func(i int) fleet.Slot {
			return fleet.Slot{MaxDown: 20, Reserved: []fleet.Reservation{{Guest: fmt.Sprint(i), On: "peer", Bytes: 4 * gib}}}
		})
		must(t, Expect(won == 2, "%d hosts reserved 4 of 10 GiB", won))
		wantError(t, peer.Take(t.Context(), fleet.Slot{MaxDown: 20}, nil), "has reserved room here")
		wantError(t, peer.Retire(t.Context(), fleet.Host{State: fleet.Off}, anyView), "has reserved room here")
	})
	t.Run("SlotOutlastsItsHolderAndEtcd", func(t *testing.T) {
		holder, next := e.withRoom(t, "h1", gib), e.as(t, "h2")
		must(t, holder.Take(t.Context(), one, nil))
		must(t, holder.FallSilent(t.Context()))
		e.Kill(t)
		e.Start(t)
		must(t, Expect(!readView(t, next).Hosts["h1"].Heard, "the holder is still heard from"))
		wantError(t, next.Take(t.Context(), one, nil), "waits for h1")
		must(t, next.Give(t.Context()))
		wantError(t, next.Forget(t.Context(), "h1"), "holds a slot")
		must(t, e.as(t, "h1").Take(t.Context(), one, nil))
		must(t, next.Unlock(t.Context(), "h1"))
		must(t, next.Take(t.Context(), one, nil))
	})
	t.Run("NamesakeIsKeptOut", func(t *testing.T) {
		must(t, e.withRoom(t, "h1", gib).Take(t.Context(), one, nil))
		twin := e.as(t, "h1", func(s *fleet.Settings) { s.Owner = "a clone" })
		wantError(t, twin.Beat(t.Context(), time.Hour), "another host of the group is called h1")
		wantError(t, twin.Take(t.Context(), one, nil), "another host of that name")
		must(t, twin.Give(t.Context()))
		must(t, Expect(len(readView(t, twin).Slots) == 1, "it gave back its namesake's slot"))
	})
	t.Run("SleeperHoldsNoSlot", func(t *testing.T) {
		sleeper := e.withRoom(t, "h1", gib)
		must(t, sleeper.Take(t.Context(), one, nil))
		wantError(t, sleeper.Retire(t.Context(), fleet.Host{State: fleet.Off}, func(fleet.View) error { return fleet.Refusal("needed") }), "needed")
		must(t, Expect(readView(t, sleeper).Hosts["h1"].State == fleet.Up, "a refused step was taken"))
		must(t, sleeper.Retire(t.Context(), fleet.Host{State: fleet.Off, Measured: true, Room: gib}, anyView))
		next := e.as(t, "h2")
		wantError(t, next.Take(t.Context(), fleet.Slot{MaxDown: 1, Reserved: []fleet.Reservation{{On: "h1", Bytes: 1}}}, nil), "is off")
		must(t, next.Take(t.Context(), one, nil))
	})
	t.Run("WatchOutlastsARestart", func(t *testing.T) {
		watcher := e.as(t, "h1")
		keepFollowing(t, watcher)
		for _, room := range []float64{gib, 2 * gib} {
			e.withRoom(t, "h2", room)
			awaitRoom(t, watcher, "h2", room)
			e.Kill(t)
			e.Start(t)
		}
	})
}

func keepFollowing(t testing.TB, client *fleet.Etcd) {
	go func() {
		for ctx := t.Context(); ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			_ = client.Follow(ctx, func() {}) // the test sees whether it keeps up
		}
	}()
}

func awaitRoom(t testing.TB, watcher *fleet.Etcd, host string, room float64) {
	t.Helper()
	Eventually(t, "the watch to show "+host, func() error {
		view, _ := watcher.Latest()
		return Expect(view.Hosts[host].Room == room, "it shows %+v", view)
	})
}

// requireLogins lets the users "by-password" and "by-certificate" use one group, and nobody else.
func requireLogins(t *testing.T, e *Etcd, group string) {
	security, err := transport.TLSInfo{TrustedCAFile: e.File("ca.pem"), CertFile: e.File("root.pem"), KeyFile: e.File("root.key")}.ClientConfig()
	must(t, err)
	admin, err := clientv3.New(clientv3.Config{Endpoints: []string{e.URL}, TLS: security})
	must(t, err)
	defer func() { _ = admin.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	done := func(_ any, err error) { t.Helper(); must(t, err) }
	prefix := "/rejuvd/" + group + "/"
	done(admin.RoleAdd(ctx, "root"))
	done(admin.RoleAdd(ctx, "hosts"))
	done(admin.RoleGrantPermission(ctx, "hosts", prefix, clientv3.GetPrefixRangeEnd(prefix), clientv3.PermissionType(clientv3.PermReadWrite)))
	for user, role := range map[string]string{"root": "root", "by-password": "hosts", "by-certificate": "hosts"} {
		done(admin.UserAdd(ctx, user, "secret of "+user))
		done(admin.UserGrantRole(ctx, user, role))
	}
	done(admin.AuthEnable(ctx))
}

func TestEtcdWithTLSAndLogins(t *testing.T) {
	t.Parallel()
	e := StartLocalEtcd(t, "root", "by-certificate", "stranger")
	requireLogins(t, e, "rack1")
	showing := func(certificate string) func(*fleet.Settings) {
		return func(s *fleet.Settings) {
			s.Group, s.CAFile, s.CertFile, s.KeyFile = "rack1", e.File("ca.pem"), e.File(certificate+".pem"), e.File(certificate+".key")
		}
	}
	login := func(s *fleet.Settings) { s.User, s.PasswordFile = "by-password", e.File("password") }
	failure := func(changes ...func(*fleet.Settings)) error {
		client := e.as(t, "h9", append(changes, func(s *fleet.Settings) { s.Timeout = 3 * time.Second })...)
		return client.Take(t.Context(), fleet.Slot{MaxDown: 9}, nil)
	}

	must(t, os.WriteFile(e.File("password"), []byte("a guess\n"), 0o600))
	byPassword := e.as(t, "h1", showing("stranger"), login)
	wantError(t, byPassword.Beat(t.Context(), time.Hour), "check fleet.user and fleet.password_file")
	wantError(t, failure(showing("stranger")), "read and write the prefix /rejuvd/rack1/")
	wantError(t, failure(showing("by-certificate"), func(s *fleet.Settings) { s.Group = "rack2" }), "the prefix /rejuvd/rack2/")
	wantError(t, failure(showing("by-certificate"), func(s *fleet.Settings) { s.CAFile = e.File("stranger.pem") }), "unknown authority")
	wantError(t, failure(showing("by-certificate"), func(s *fleet.Settings) { s.CertFile = "" }), "does not answer")

	must(t, os.WriteFile(e.File("password"), []byte("secret of by-password\n"), 0o600))
	byCertificate := e.as(t, "h2", showing("by-certificate"))
	keepFollowing(t, byPassword)
	for _, room := range []float64{gib, 2 * gib} {
		for _, client := range []*fleet.Etcd{byPassword, byCertificate} {
			Eventually(t, "a heartbeat", func() error { return client.Beat(t.Context(), time.Hour) })
			must(t, client.Publish(t.Context(), fleet.Host{State: fleet.Up, Room: room}))
			must(t, client.Take(t.Context(), fleet.Slot{MaxDown: 1}, nil))
			must(t, client.Give(t.Context()))
		}
		awaitRoom(t, byPassword, "h2", room)
		e.Kill(t) // which voids every token
		e.Start(t)
	}
}
