package libvirt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"strings"
	"testing"

	golibvirt "github.com/digitalocean/go-libvirt"
)

const guestUUID = "61000000-0000-0000-0000-000000000000"

// withGuest answers as a daemon that knows the guest "a", and leaves one procedure to handle.
func withGuest(t *testing.T, procedure int, handle func(request)) *Client {
	return fakeDaemon(t, func(r request) {
		switch r.procedure {
		case procedure:
			handle(r)
		case procLookupByUUID:
			r.reply(wire{}.domain("a", 1))
		case procGetState:
			r.reply(wire{}.u32(int(golibvirt.DomainRunning)).u32(0))
		case procIsPersistent:
			r.reply(wire{}.u32(1))
		case procHasImage, procGetAutostart:
			r.reply(wire{}.u32(0))
		case procGetXML:
			r.reply(wire{}.text("<domain/>"))
		default:
			healthy(r)
		}
	})
}

func (r request) flags() uint32 { return binary.BigEndian.Uint32(r.body[len(r.body)-4:]) }

func TestChangesNeverUseAReadOnlySocket(t *testing.T) {
	dir := socketDir(t)
	for _, name := range []string{"virtqemud-sock-ro", "libvirt-sock-ro"} {
		serveAt(t, dir+"/"+name, func(request) { t.Errorf("%s was used", name) })
	}
	c := clientFor(t, "qemu:///system")
	c.address.runDir = dir
	if err := c.Do(t.Context(), guestUUID, Save); !errors.Is(err, ErrAbsent) {
		t.Errorf("with only read-only sockets: %v", err)
	}
	serveAt(t, dir+"/libvirt-sock", healthy)
	if err := c.Do(t.Context(), guestUUID, Save); !unsupported(err) {
		t.Errorf("want the daemon's own answer, got %v", err)
	}
}

func TestFindTellsStatesApart(t *testing.T) {
	for _, test := range []struct {
		state  golibvirt.DomainState
		reason int
		want   Domain
	}{
		{golibvirt.DomainRunning, int(golibvirt.DomainRunningBooted), Domain{State: Running, Booted: true}},
		{golibvirt.DomainRunning, int(golibvirt.DomainRunningRestored), Domain{State: Running, Restored: true}},
		{golibvirt.DomainShutoff, int(golibvirt.DomainShutoffMigrated), Domain{State: Off, Migrated: true}},
		{golibvirt.DomainPaused, int(golibvirt.DomainPausedUser), Domain{State: Paused}},
		{golibvirt.DomainPaused, int(golibvirt.DomainPausedStartingUp), Domain{State: Paused, Busy: true}},
		{golibvirt.DomainShutoff, int(golibvirt.DomainShutoffShutdown), Domain{State: Off}},
		{golibvirt.DomainPmsuspended, 0, Domain{State: Unsteady}},
	} {
		c := withGuest(t, procGetState, func(r request) { r.reply(wire{}.u32(int(test.state)).u32(test.reason)) })
		test.want.Name, test.want.UUID, test.want.Persistent = "a", guestUUID, true
		if got, err := c.Find(t.Context(), guestUUID); got != test.want || err != nil {
			t.Errorf("got %+v, %v, want %+v", got, err, test.want)
		}
	}
}

func TestOnlyNoSuchGuestMeansUndefined(t *testing.T) {
	for code, undefined := range map[golibvirt.ErrorNumber]bool{golibvirt.ErrNoDomain: true, golibvirt.ErrInternalError: false} {
		got, err := withGuest(t, procGetState, func(r request) { r.refuse(int(code)) }).Find(t.Context(), guestUUID)
		if (err == nil) != undefined || undefined && got.State != Undefined {
			t.Errorf("error %d gave %+v, %v", code, got, err)
		}
	}
}

func TestUndefineKeepsNVRAMOnAnOlderDaemon(t *testing.T) {
	c := withGuest(t, procUndefine, func(r request) {
		if r.flags() == uint32(golibvirt.DomainUndefineKeepNvram) {
			r.reply(nil)
		} else {
			r.refuse(int(golibvirt.ErrInvalidArg))
		}
	})
	check(t, c.Do(t.Context(), guestUUID, Undefine))
}

func TestOnlyTheImagesFaultIsPermanent(t *testing.T) {
	for message, want := range map[string]bool{
		"operation failed: image magic is incorrect":                                                true,
		"qemu unexpectedly closed the monitor: error while loading state\nload of migration failed": true,
		"Cannot access storage file '/nfs/a.qcow2': No such file or directory":                      false,
		"network 'default' is not active":                                                           false,
	} {
		err := withGuest(t, procCreate, func(r request) { r.refuseWith(1, message) }).Do(t.Context(), guestUUID, Start)
		if err == nil || errors.Is(err, ErrUnloadable) != want || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gave %q", message, err)
		}
	}
}

func TestMigrationRequest(t *testing.T) {
	const always = golibvirt.MigrateLive | golibvirt.MigratePeer2peer | golibvirt.MigrateAutoConverge
	for _, test := range []struct {
		Migration
		stream string
		flags  golibvirt.DomainMigrateFlags
	}{
		{Migration{To: "qemu+ssh://root@peer:2222/system"}, "tcp://peer", always},
		{Migration{To: "qemu+tls://[::1]/system", CopyDisks: true}, "tcp://[::1]", always | golibvirt.MigrateNonSharedDisk},
		{Migration{To: "qemu://peer/system", Define: true, Undefine: true}, "tcp://peer", always | golibvirt.MigratePersistDest | golibvirt.MigrateUndefineSource},
	} {
		c := withGuest(t, procMigrate, func(r request) {
			if !bytes.Contains(r.body, wire{}.text(test.stream)) || r.flags() != uint32(test.flags) {
				t.Errorf("%+v was sent as %q", test, r.body)
			}
			r.reply(wire{}.u32(0))
		})
		check(t, c.Migrate(t.Context(), guestUUID, test.Migration))
	}
}

func TestWhichMigrationFailuresArePermanent(t *testing.T) {
	permanent := []golibvirt.ErrorNumber{golibvirt.ErrMigrateUnsafe, golibvirt.ErrCPUIncompatible}
	for _, code := range append(permanent, golibvirt.ErrSystemError, golibvirt.ErrOperationAborted) {
		c := withGuest(t, procMigrate, func(r request) { r.refuse(int(code)) })
		err := c.Migrate(t.Context(), guestUUID, Migration{To: "qemu://peer/system"})
		if err == nil || errors.Is(err, ErrRefused) != slices.Contains(permanent, code) {
			t.Errorf("error %d gave %v", code, err)
		}
	}
}

func TestAPeerIsAskedAboutTheCPUElementAlone(t *testing.T) {
	needs := needsIn(t, wholeGuest)
	needs.Networks = nil
	for result, want := range map[golibvirt.CPUCompareResult]string{golibvirt.CPUCompareIncompatible: "its CPU model", golibvirt.CPUCompareSuperset: ""} {
		c := withGuest(t, procCompareCPU, func(r request) {
			if !bytes.Contains(r.body, wire{}.text(needs.machine.CPU)) {
				t.Errorf("the question was %q", r.body)
			}
			r.reply(wire{}.u32(int(result)))
		})
		if got, err := c.Lacks(t.Context(), needs); got != want || err != nil {
			t.Errorf("result %d gave %q, %v", result, got, err)
		}
	}
	if got, err := fakeDaemon(t, healthy).Lacks(t.Context(), needs); got != "" || err != nil {
		t.Errorf("a daemon that cannot compare gave %q, %v", got, err)
	}
}

func TestReturnURI(t *testing.T) {
	// Towards any address of the loopback network, this host is 127.0.0.1.
	ways := map[string]string{
		"qemu+tcp://127.0.0.2/system":                        "qemu+tcp://127.0.0.1/system",
		"qemu+ssh://mover@127.0.0.2:2222/system?no_verify=1": "qemu+ssh://mover@127.0.0.1:2222/system?no_verify=1",
		"qemu:///system":                                     "",
	}
	if listener, err := net.Listen("tcp", "[::1]:0"); err == nil {
		listener.Close()
		ways["qemu+tls://[::1]/system"] = "qemu+tls://[::1]/system"
	}
	for peer, want := range ways {
		if got, err := clientFor(t, peer).ReturnURI(t.Context()); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", peer, got, err)
		}
	}
}

func FuzzUUID(f *testing.F) {
	f.Add(guestUUID)
	f.Add("61-00")
	f.Fuzz(func(t *testing.T, text string) {
		id, err := parseUUID(text)
		if bare := strings.NewReplacer("-", ""); err == nil && !strings.EqualFold(bare.Replace(formatUUID(id)), bare.Replace(text)) {
			t.Errorf("%q was read as %s", text, formatUUID(id))
		}
	})
}
