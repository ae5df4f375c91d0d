package membership

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/power"
	"rejuvd/scheduler/placement"
)

const (
	gib = 1 << 30
	mac = "52:54:00:12:34:56"
)

// settled is a member called h1, with a view of hosts that have each 64 GiB and have long been as they are.
type settled struct {
	*Member
	seen fleet.View
}

func settledGroup(usedGiB ...float64) settled {
	config := configs.Default().Fleet
	config.Consolidate, config.MinAwake, config.Reserve.Bytes = true, 1, 16*gib
	s := settled{&Member{config: config, name: "h1"}, fleet.View{Hosts: map[string]fleet.Host{}, Slots: map[string]fleet.Slot{}, Calls: map[string]fleet.Call{}}}
	for i, used := range usedGiB {
		name := fmt.Sprint("h", i+1)
		s.seen.Hosts[name] = fleet.Host{
			Name: name, URI: "qemu+tls://" + name + ".example.org/system", State: fleet.Up, Heard: true, Measured: true,
			Used: used * gib, Room: (64 - used) * gib, Willing: true, Wakes: true, MAC: mac,
		}
	}
	return s
}

func (s settled) change(name string, change func(*fleet.Host)) {
	host := s.seen.Hosts[name]
	change(&host)
	s.seen.Hosts[name] = host
}

func (s settled) group() group {
	s.states.observe(s.seen, time.Now().Add(-time.Hour))
	return s.groupOf(s.seen)
}

func (s settled) moves() (moves string) {
	for _, move := range s.group().plan.Moves {
		moves += fmt.Sprint(move.Host, " ", move.Action, ";")
	}
	return moves
}

func off(h *fleet.Host)         { h.State, h.Heard = fleet.Off, false }
func byCommand(h *fleet.Host)   { h.MAC, h.ByCommand = "", true }
func withCommand(h *fleet.Host) { h.HasCommand = true }

func TestNoHostSleepsWithoutAWayToWakeIt(t *testing.T) {
	for name, c := range map[string]struct {
		arrange func(settled)
		want    string
	}{
		"armed card":  {func(settled) {}, "h1 power_down;"},
		"no way":      {func(s settled) { s.change("h1", func(h *fleet.Host) { h.MAC = "" }) }, "h2 power_down;"},
		"its command": {func(s settled) { s.change("h1", byCommand); s.change("h3", withCommand) }, "h1 power_down;"},
		"only it has the command": {func(s settled) {
			s.change("h1", byCommand)
			s.change("h1", withCommand)
		}, "h2 power_down;"},
		"the last with a command stays for a sleeper": {func(s settled) {
			s.change("h1", withCommand)
			s.change("h3", byCommand)
			s.change("h3", off)
		}, "h2 power_down;"},
		"peers only observe": {func(s settled) {
			s.change("h2", func(h *fleet.Host) { h.Wakes, h.Willing = false, false })
			s.change("h3", func(h *fleet.Host) { h.Wakes, h.Willing = false, false })
		}, ""},
	} {
		s := settledGroup(1, 2, 3)
		if c.arrange(s); s.moves() != c.want {
			t.Errorf("%s: the moves are %q, want %q", name, s.moves(), c.want)
		}
	}
}

func TestOnlyRoomThatIsKnownCounts(t *testing.T) {
	for name, doubt := range map[string]func(*fleet.Host){
		"silent":       func(h *fleet.Host) { h.Heard = false },
		"unmeasured":   func(h *fleet.Host) { h.Measured = false },
		"on hold":      func(h *fleet.Host) { h.Closed, h.Willing = true, false },
		"newer format": func(h *fleet.Host) { h.State = "dreaming" },
	} {
		s := settledGroup(1, 2)
		if !s.peersHaveRoom(s.group()) || s.canSpareThisHost(s.seen) != nil {
			t.Fatal("a sound peer's room does not count")
		}
		if s.change("h2", doubt); s.moves() != "" || s.peersHaveRoom(s.group()) || s.canSpareThisHost(s.seen) == nil {
			t.Errorf("the room of a peer that is %s counts: %s", name, s.moves())
		}
	}
}

func TestMovingGuestsCountOnce(t *testing.T) {
	s := settledGroup(8, 20)
	s.seen.Slots["h1"] = fleet.Slot{Purpose: fleet.PowerDown, MaxDown: 1, Reserved: []fleet.Reservation{{Guest: "db", On: "h2", Bytes: 8 * gib}}}
	for _, news := range []func(){
		func() {},
		func() {
			s.change("h2", func(h *fleet.Host) { h.Room, h.Used, h.Arrived = 36*gib, 28*gib, []string{"db"} })
		},
		func() { s.change("h1", func(h *fleet.Host) { h.Room, h.Used = 64*gib, 0 }) },
	} {
		if news(); spareOf(s.group().hosts) != 36*gib || s.moves() != "" {
			t.Errorf("%g GiB are spare, and the moves are %q", spareOf(s.group().hosts)/gib, s.moves())
		}
	}
	if s.change("h2", func(h *fleet.Host) { h.Room = 15 * gib }); s.moves() != "h1 stay;" {
		t.Errorf("with the reserve gone, the moves are %q", s.moves())
	}
}

func TestWaking(t *testing.T) {
	s := settledGroup(60, 60, 0, 0)
	s.change("h3", func(h *fleet.Host) { h.State = fleet.Off })
	s.change("h4", func(h *fleet.Host) { h.State = fleet.Off })
	want := func(when, moves, waker string) {
		t.Helper()
		if s.moves() != moves || s.group().wakerOf("h3") != waker {
			t.Errorf("%s, the moves are %q, and %q is to wake h3", when, s.moves(), s.group().wakerOf("h3"))
		}
	}
	want("while both are shutting down", "", "h1")
	s.change("h3", off)
	s.change("h4", off)
	want("once they are off", "h3 wake;", "h1")

	s.seen.Calls["h3"] = fleet.Call{By: "h1", At: time.Now().Add(-24 * time.Hour)} // by a clock that is far behind
	s.states.observe(s.seen, time.Now())
	want("while h3 has time", "", "h2")
	s.change("h1", func(h *fleet.Host) { h.Due, h.Age = true, 1 })
	if why := s.group().whyWait("h1"); !strings.Contains(why, "h3 is being woken") {
		t.Errorf("a reboot waits for %q", why)
	}

	s.change("h1", func(h *fleet.Host) { h.Due = false })
	s.seen.Calls["h3"] = fleet.Call{By: "h1", At: time.Now()}
	want("after an hour's silence", "h4 wake;", "h2")
	if g := s.group(); g.stateOf(g.host("h3")) != "unwoken" {
		t.Errorf("h3 is %s", g.stateOf(g.host("h3")))
	}
}

func TestPacketGoesToThePublishedCard(t *testing.T) {
	sys := t.TempDir()
	facts := Facts{Sys: power.Sys(sys), WakeCard: "eno1"}
	for _, file := range [][2]string{{"address", mac}, {"carrier", "1"}, {"device/power/wakeup", "enabled"}} {
		if got, err := facts.ownMAC(); got != "" || err == nil {
			t.Fatalf("a card that cannot wake the host is published: %q", got)
		}
		path := filepath.Join(sys, "class/net/eno1", file[0])
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(file[1]+"\n"), 0o644))
	}
	published, err := facts.ownMAC()
	must(t, err)
	wire, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = wire.Close() }()
	s := settledGroup()
	s.config.WakeBroadcast, s.config.WakeCommand = wire.LocalAddr().String(), []string{"for hosts with a BMC"}
	must(t, s.signal(t.Context(), fleet.Host{Name: "h2", MAC: published}))
	packet := make([]byte, 200)
	n, _, err := wire.ReadFrom(packet)
	if must(t, err); n != 102 || net.HardwareAddr(packet[96:n]).String() != mac {
		t.Errorf("the packet is %x", packet[:n])
	}
}

func TestConfiguredPeerIsFoundInTheGroup(t *testing.T) {
	view := settledGroup(0, 0).seen
	for uri, want := range map[string]string{
		"qemu+tls://h2.example.org/system":         "h2",
		"qemu+ssh://root@h2.example.org:22/system": "h2",
		"qemu+tcp://h2/system":                     "h2",
		"qemu+tls://other/system":                  "qemu+tls://other/system",
	} {
		if got, member := hostAt(view, uri); got != want || member != (want == "h2") {
			t.Errorf("%s is %s, want %s", uri, got, want)
		}
	}
}

func TestOnlyNewsIsPublished(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*fleet.Host)
		news   bool
	}{
		"free memory jitters": {func(h *fleet.Host) { h.Room -= gib }, false},
		"time passes":         {func(h *fleet.Host) { h.Age, h.BootedAt = 0.99, h.BootedAt.Add(time.Second) }, false},
		"room shrinks":        {func(h *fleet.Host) { h.Room -= 2 * gib }, true},
		"a small guest":       {func(h *fleet.Host) { h.Used++ }, true},
		"it falls due":        {func(h *fleet.Host) { h.Age = 1 }, true},
	} {
		published := settledGroup(10).seen.Hosts["h1"]
		published.Age = 0.96
		now := published
		if c.change(&now); isNews(published, now) != c.news {
			t.Errorf("when %s, news is %v", name, !c.news)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// BenchmarkRound is what a host of a large group works out after each change, at most ten times a heartbeat.
func BenchmarkRound(b *testing.B) {
	s := settledGroup(make([]float64, 1000)...)
	for b.Loop() {
		if g := s.group(); s.groupStanding(g).HostsByState[string(placement.Awake)] != 1000 {
			b.Fatal("hosts are missing")
		}
	}
}
