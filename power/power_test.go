package power

import (
	"bytes"
	"net"
	"strings"
	"testing"
	"time"

	"rejuvd/internal/sysfixture"
)

// wantError expects no error for "".
func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func TestSleepStates(t *testing.T) {
	for _, c := range []struct {
		name, value string
		state       State
		want        string
	}{
		{"power/state", "freeze mem disk", Suspend, ""},
		{"power/state", "freeze mem disk", Hibernate, ""},
		{"power/state", "", Off, ""},
		{"power/state", "freeze disk", Suspend, "no suspend to RAM"},
		{"power/state", "freeze mem", Hibernate, "no hibernation"},
		{"power/disk", "[disabled]", Hibernate, "no hibernation"},
		{"power/mem_sleep", "[s2idle] deep", Suspend, "mem_sleep_default=deep"},
		{"power/mem_sleep", "[s2idle]", Suspend, "firmware"},
	} {
		tree := sysfixture.Server(t)
		tree.Set(c.name, c.value)
		wantError(t, Sys(tree.Root).Supports(c.state), c.want)
	}
}

func TestAnUnsetRootReachesNothing(t *testing.T) {
	t.Chdir(sysfixture.Server(t).Root)
	var sys Sys
	if sys.Supports(Suspend) == nil || sys.CheckAlarm() == nil || sys.Offers(CPUFreq) == nil || sys.write(sysfixture.Alarm, "0") == nil {
		t.Error("it used the working folder")
	}
}

func TestTheAlarm(t *testing.T) {
	for _, c := range []struct {
		found             string
		state             State
		after             time.Duration
		set, cleared, err string
	}{
		{"", Suspend, time.Hour, "1003600", "0", ""},
		{"", Suspend, time.Second, "1000060", "0", ""},
		{"", Off, time.Minute, "1000900", "0", ""},
		{"999000", Suspend, time.Hour, "1003600", "0", ""},
		{"1000600", Suspend, time.Hour, "1000600", "1000600", ""},
		{"1000600", Off, time.Hour, "1000600", "1000600", "about to ring"},
		{"1009000", Suspend, time.Hour, "1009000", "1009000", "another program"},
		{"soon", Suspend, time.Hour, "soon", "soon", "no count"},
	} {
		tree := sysfixture.Server(t)
		tree.Set(sysfixture.Alarm, c.found)
		alarm, err := Sys(tree.Root).SetAlarm(c.state, c.after)
		wantError(t, err, c.err)
		set := tree.Get(sysfixture.Alarm)
		wantError(t, alarm.Clear(), "")
		if cleared := tree.Get(sysfixture.Alarm); set != c.set || cleared != c.cleared {
			t.Errorf("%+v: it was %s, and then %s", c, set, cleared)
		}
	}
}

func TestWaysToWake(t *testing.T) {
	tree := sysfixture.Server(t)
	sys := Sys(tree.Root)
	wantError(t, sys.CheckWakeOnLAN("eno1"), "")
	wantError(t, sys.CheckWakeOnLAN("eno2"), "ethtool -s eno2")
	tree.Set("class/net/eno1/carrier", "0")
	wantError(t, sys.CheckWakeOnLAN("eno1"), "no link")
	tree.Set("class/rtc/rtc0/device/power/wakeup", "disabled")
	wantError(t, sys.CheckAlarm(), "may not wake")
	tree.Remove(sysfixture.Alarm)
	wantError(t, sys.CheckAlarm(), "no real-time clock")
}

func TestWake(t *testing.T) {
	listener, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	address := listener.LocalAddr().String()
	wantError(t, Wake(t.Context(), "52:54:00:12:34", address), "no MAC address")
	wantError(t, Wake(t.Context(), "52:54:00:12:34:56", ""), "no address")
	wantError(t, Wake(t.Context(), "52-54-00-12-34-56", address), "")
	_ = listener.SetDeadline(time.Now().Add(time.Minute))
	packet := make([]byte, 200)
	n, _, err := listener.ReadFrom(packet)
	if want := "\xff\xff\xff\xff\xff\xff" + strings.Repeat("\x52\x54\x00\x12\x34\x56", 16); err != nil || string(packet[:n]) != want {
		t.Errorf("got %x, %v", packet[:n], err)
	}
}

func FuzzMagicPacket(f *testing.F) {
	f.Add("5254.0012.3456")
	f.Add("02:00:5e:10:00:00:00:01")
	f.Fuzz(func(t *testing.T, mac string) {
		if packet, err := magicPacket(mac); err == nil && (len(packet) != 102 || !bytes.Equal(packet[6:96], packet[12:])) {
			t.Errorf("%x", packet)
		}
	})
}
