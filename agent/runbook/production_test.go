package runbook_test

import (
	"slices"
	"testing"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/internal/weekly"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

func having(change func(*inventory.Guest)) guest {
	return guest{Adjust: func(g *inventory.Guest, _ inventory.View) { change(g) }}
}

func onDevice(path string) guest {
	return having(func(g *inventory.Guest) {
		g.Disks[0].Chain = []inventory.Source{{Kind: inventory.BlockSource, Path: path}}
	})
}

func needing(kind inventory.ResourceKind) guest {
	return having(func(g *inventory.Guest) { g.Resources = []inventory.Resource{{Kind: kind, Name: "x"}} })
}

func presence(uri, name string, is inventory.Presence) func(*rig) {
	return set(func(s *settings) { s.Presences = map[[2]string]inventory.Presence{{uri, name}: is} })
}

func keys(ours, theirs string) func(*rig) {
	return set(func(s *settings) {
		s.Volumes = map[[2]string]inventory.Volume{{fakeworld.Here, "/dev/vg/db"}: {Key: ours}, {fakeworld.Peer, "/dev/vg/db"}: {Key: theirs}}
	})
}

func neighbour(other inventory.Guest) func(*rig) {
	return set(func(s *settings) { s.Neighbours = []inventory.Guest{other} })
}

func window(text string) func(*rig) {
	return func(r *rig) {
		r.Config.Rejuvenation.Windows = make([]weekly.Window, 1)
		r.want(r.Config.Rejuvenation.Windows[0].UnmarshalText([]byte(text)) == nil, "a window")
	}
}

func TestAFateIsPlannedOnlyIfTheGuestCanGoAndComeBack(t *testing.T) {
	lvm, copying := onDevice("/dev/vg/db"), ruled(configs.Guest{CopyDisks: true})
	upgraded := func(to string) func(*rig) {
		return set(func(s *settings) { s.Program = qemu.Program{Replaced: true, Running: "10.0.2", Installed: to} })
	}
	huge := having(func(g *inventory.Guest) { g.Memory.HugePage = 2 << 20 })
	peerHas := func(bytes float64) func(*rig) { return set(func(s *settings) { s.PeerMemory = bytes }) }
	noCertificates := set(func(s *settings) { s.QEMU = qemu.Settings{NoCertificates: true, CertificateFolder: "/etc/pki/qemu"} })
	onItsPath := inventory.Guest{Name: "old", Disks: []inventory.Disk{{Chain: []inventory.Source{{Kind: inventory.FileSource, Path: "/disks/db"}}}}}
	for name, c := range map[string]struct {
		db    guest
		setUp func(*rig)
		fate  store.Fate
		why   string
	}{
		"a block device is not shared by its path": {lvm, migrating, store.Save, "shared_disks"},
		"its rule vouches for it":                  {lvm, ruled(configs.Guest{SharedDisks: true}), store.Migrate, ""},
		"the same volume key shows it":             {lvm, inTurn(migrating, keys("k", "k")), store.Migrate, ""},
		"another key overrules the rule":           {lvm, inTurn(ruled(configs.Guest{SharedDisks: true}), keys("k", "l")), store.Save, "/dev/vg/db"},
		"a WWID in its path shows it":              {onDevice("/dev/disk/by-id/wwn-0x5001"), migrating, store.Migrate, ""},
		"a device that may be shared is no target": {lvm, copying, store.Save, "not shown"},
		"one that is not may be copied":            {lvm, inTurn(copying, keys("k", "l")), store.Migrate, ""},
		"a copy spares the peer's guests":          {guest{OwnDisk: true}, inTurn(copying, neighbour(onItsPath)), store.Save, `"old"`},
		"the peer has a guest of its name":         {guest{}, inTurn(migrating, neighbour(inventory.Guest{Name: "db"})), store.Save, "of that name"},
		"its checkpoints stay here":                {having(func(g *inventory.Guest) { g.Checkpoints = 1 }), migrating, store.Save, "checkpoints"},
		"a named migration of an own disk":         {guest{OwnDisk: true}, ruled(configs.Guest{Fate: "migrate"}), store.NoFate, "copy_disks"},

		"its disk is gone":              {guest{}, presence(fakeworld.Here, "/disks/db", inventory.Missing), store.NoFate, "/disks/db is gone"},
		"a shutdown is no way round it": {guest{}, inTurn(cold, presence(fakeworld.Here, "/disks/db", inventory.Missing)), store.NoFate, "is gone"},
		"its disk is on a tmpfs":        {guest{}, presence(fakeworld.Here, "/disks/db", inventory.Volatile), store.NoFate, "tmpfs"},
		"which a renewal outlasts":      {guest{}, inTurn(presence(fakeworld.Here, "/disks/db", inventory.Volatile), func(r *rig) { r.Only = "db" }), store.Save, ""},
		"its disk was replaced":         {guest{}, set(func(s *settings) { s.Program.Swapped = []string{"/disks/db"} }), store.NoFate, "no longer the file"},
		"its network was stopped":       {needing(inventory.Network), presence(fakeworld.Here, "x", inventory.Inactive), store.NoFate, "not active"},
		"its secret is ephemeral":       {needing(inventory.Secret), presence(fakeworld.Here, "x", inventory.Volatile), store.NoFate, "a reboot forgets"},
		"the peer lacks its bridge":     {needing(inventory.Link), inTurn(migrating, presence(fakeworld.Peer, "x", inventory.Missing)), store.Save, `lacks the bridge or link "x"`},
		"libvirt has a blocker":         {guest{Blocker: "nvme"}, migrating, store.NoFate, "libvirt says: nvme"},
		"allow_cold gets round that":    {guest{Blocker: "nvme"}, ruled(configs.Guest{AllowCold: true}), store.Cold, "nvme"},
		"a failed question does not":    {guest{}, inTurn(ruled(configs.Guest{AllowCold: true}), failing("inspect")), store.NoFate, "cannot be inspected"},

		"QEMU has a new release":  {guest{}, upgraded("11.1.0"), store.NoFate, "10.0.2, and its saved image might not load in QEMU 11.1.0"},
		"it may still migrate":    {guest{}, inTurn(migrating, upgraded("11.1.0")), store.Migrate, ""},
		"its rule takes the risk": {guest{}, inTurn(ruled(configs.Guest{Fate: "save", AllowQEMUChange: true}), upgraded("11.1.0")), store.Save, ""},
		"QEMU has a bug fix":      {guest{}, upgraded("10.0.7"), store.Save, ""},

		"the peer has another CPU": {
			having(func(g *inventory.Guest) { g.Machine.Passthrough = true }), inTurn(migrating, set(func(s *settings) { s.PeerCPU = "newer" })), store.Save, "very CPU",
		},
		"shared memory is no room": {
			guest{}, inTurn(migrating, peerHas(8*gib), neighbour(inventory.Guest{Active: true, Memory: inventory.Memory{Bytes: 7 * gib, Shared: true}})), store.Save, "to spare",
		},
		"huge pages are room":            {huge, inTurn(migrating, peerHas(0), set(func(s *settings) { s.PeerHugePages = gib })), store.Migrate, ""},
		"and nothing else is":            {huge, migrating, store.Save, "in huge pages"},
		"the peer is going down":         {guest{}, inTurn(migrating, func(r *rig) { r.world.SetMark(fakeworld.Peer, inventory.GoingDown, true) }), store.Save, "about to go down"},
		"the peer is slow at first":      {guest{}, inTurn(migrating, func(r *rig) { r.failFirst("free memory", fakeworld.Hung) }), store.Migrate, ""},
		"a copy cannot be encrypted":     {guest{OwnDisk: true}, inTurn(copying, noCertificates), store.Save, "migrate_cleartext"},
		"it is too large for the window": {guest{Needs: libvirt.Needs{Memory: 500 * gib}}, window("Sat 02:00 30m"), store.Save, "the longest window is 30 minutes"},
		"it fits the window":             {guest{Needs: libvirt.Needs{Memory: 500 * gib}}, window("Sat 02:00 4h"), store.Save, ""},
	} {
		t.Run(name, func(t *testing.T) {
			c.db.Name = "db"
			story(t, []guest{c.db}, func(r *rig) {
				c.setUp(r)
				planned := r.plan().Guests[0]
				r.want(planned.Fate == c.fate, "the fate "+string(c.fate)+", not "+string(planned.Fate))
				r.says("the reason", planned.Why, c.why)
			})
		})
	}
}

func TestChannels(t *testing.T) {
	const tls, tunnel, cleartext = inventory.NativeTLS, inventory.Tunnel, inventory.Cleartext
	for name, c := range map[string]struct {
		qemu             qemu.Settings
		copies, mayClear bool
		streams          int
		want             []inventory.Channel
	}{
		"certificates":              {want: []inventory.Channel{tls, tunnel}},
		"none":                      {qemu: qemu.Settings{NoCertificates: true}, want: []inventory.Channel{tunnel}},
		"a copy":                    {copies: true, want: []inventory.Channel{tls}},
		"clear text comes last":     {mayClear: true, want: []inventory.Channel{tls, tunnel, cleartext}},
		"streams rule a tunnel out": {mayClear: true, streams: 4, want: []inventory.Channel{tls, cleartext}},
		"migrate_tls_force":         {qemu: qemu.Settings{ForceTLS: true}, mayClear: true, want: []inventory.Channel{tls, tunnel}},
	} {
		story(t, []guest{{Name: "db", OwnDisk: c.copies}}, func(r *rig) {
			ruled(configs.Guest{CopyDisks: true})(r)
			r.world.Set(func(s *settings) { s.QEMU = c.qemu })
			r.Config.Rejuvenation.MigrateCleartext, r.Config.Rejuvenation.MigrateStreams = c.mayClear, c.streams
			r.rejuvenate()
			transfers := r.world.Transfers()
			r.want(len(transfers) == 2, name+": a way there and back")
			for _, transfer := range transfers {
				r.want(slices.Equal(transfer.Channels, c.want) && transfer.Copy == c.copies, name+": other channels")
			}
		})
	}
}

func onPeer(operation libvirt.Operation) func(*rig) {
	return atPhase(store.Rebooting, func(r *rig) { r.want(r.world.Meddle(fakeworld.Peer, "db", operation) == nil, "the operator's change") })
}

func TestNobodyRunsTwice(t *testing.T) {
	saving := ruled(configs.Guest{Fate: "save"})
	startOnPeer := func(r *rig) { r.want(r.world.StartOn(fakeworld.Peer, "db") == nil, "db started on the peer") }
	moveAway := onFirst("shut down", func(r *rig) {
		time.AfterFunc(time.Second, func() { _ = r.world.MoveAndKeep("db", fakeworld.OtherPeer) })
	})
	notHere := func(r *rig, _ *store.Runbook) {
		here := r.world.State("db").Here
		r.want(!here.Active() && !here.Autostart && !here.Saved, "nothing left that could start db here")
	}
	tellAll(t, map[string]hazard{
		"a migration is no shutdown": {db: guest{Deaf: true, Autostart: true}, setUp: inTurn(cold, moveAway), stage: store.Left, note: "moved it", then: notHere},
		"nor is it after an abort": {
			db: guest{Deaf: true, Autostart: true}, failure: "aborted", stage: store.Left, note: "moved it", then: notHere,
			setUp: inTurn(cold, moveAway, func(r *rig) { time.AfterFunc(2*time.Second, func() { _ = r.abort() }) }),
		},
		"a rollback asks the peers": {
			setUp:   inTurn(saving, set(func(s *settings) { s.IgnoreReboot = true }), atPhase(store.Rebooting, startOnPeer)),
			failure: "had not begun", stage: store.Stranded, note: "it runs on", then: notHere,
		},
		"a link that comes up late is waited for": {
			db: guest{Autostart: true}, stage: store.Stranded, note: "it runs on", then: notHere,
			setUp: inTurn(saving, atPhase(store.Rebooting, func(r *rig) {
				startOnPeer(r)
				r.world.Partition(fakeworld.Peer, fakeworld.BootTime+30*time.Second)
			})),
		},
		"a host may be on its own list": {setUp: func(r *rig) { r.Config.Rejuvenation.Peers = []string{fakeworld.Self} }},
		"a peer that begins its own reboot gets no guest": {
			setUp: inTurn(migrating, atPhase(store.Evacuate, func(r *rig) { r.world.SetMark(fakeworld.Peer, inventory.GoingDown, true) })), then: never("migrate"),
		},
		"this host takes none, until its own are back": {
			setUp: atPhase(store.Rebooting, func(r *rig) {
				r.want(!r.world.Evacuate(fakeworld.Peer, guest{Name: "visitor"}), "the visitor turned away")
			}),
			then: func(r *rig, _ *store.Runbook) { r.want(len(r.world.Marks(fakeworld.Here)) == 0, "no mark left") },
		},
		"a guest that was announced is waited for": {
			setUp: func(r *rig) {
				r.world.SetMark(fakeworld.Here, inventory.Incoming("late"), true)
				time.AfterFunc(20*time.Second, func() { r.world.Add(guest{Name: "late"}) })
			},
			then: func(r *rig, book *store.Runbook) {
				r.want(entry(book, "late").Fate == store.Save, "the latecomer saved")
			},
		},
		"a guest starts at the last moment": {
			setUp: atPhase(store.Reboot, func(r *rig) { r.world.Add(guest{Name: "late"}) }), failure: "at the last moment", then: never("reboot"),
		},
		"so does a QEMU that libvirt does not know": {
			setUp:   atPhase(store.Reboot, set(func(s *settings) { s.Strangers = []qemu.Process{{PID: 7, Name: "vm100"}} })),
			failure: `"vm100" (process 7)`, then: never("reboot"),
		},
	})
}

func TestAnUnmanagedQEMUBlocksUnlessItIsLetGo(t *testing.T) {
	story(t, []guest{{Name: "db"}}, func(r *rig) {
		r.world.Set(func(s *settings) { s.Strangers = []qemu.Process{{PID: 7, Name: "vm100"}} })
		r.says("the explanation", scheduler.Explain(r.plan().Obstacles), "vm100")
		r.Config.Rejuvenation.UnmanagedGuests = configs.IgnoreUnmanaged
		r.want(r.rejuvenate().Rebooted, "a reboot")
	})
}

func TestWhatHappensOnThePeerIsTold(t *testing.T) {
	for name, c := range map[string]struct {
		setUp         func(*rig)
		failure, note string
		stage         store.Stage
		holds         func(fakeworld.State) bool
	}{
		"it loses power": {whileDown(func(w *fakeworld.World) { w.CutPeersPower(fakeworld.Peer) }), "lost its memory", "booted afresh", store.Back,
			func(s fakeworld.State) bool { return s.Here.Autostart }},
		"it reboots": {whileDown(func(w *fakeworld.World) { w.RebootPeer(fakeworld.Peer) }), "", "saved and resumed", store.Back,
			func(s fakeworld.State) bool { return s.Boots == 1 && s.Here.Autostart }},
		"the guest crashes": {whileDown(func(w *fakeworld.World) { w.CrashOn(fakeworld.Peer, "db") }), "", "stays there", store.Moved,
			func(s fakeworld.State) bool { return s.Peer.Active() }},
		"it is paused":           {onPeer(libvirt.Pause), "", "found paused", store.Back, func(s fakeworld.State) bool { return s.Here.State == libvirt.Paused }},
		"it loses its autostart": {onPeer(libvirt.AutostartOff), "", "autostart", store.Back, func(s fakeworld.State) bool { return !s.Here.Autostart }},
	} {
		t.Run(name, func(t *testing.T) {
			story(t, []guest{{Name: "db", Autostart: true}}, func(r *rig) {
				inTurn(migrating, c.setUp)(r)
				book := r.rejuvenate()
				r.says("the failure", book.Failure, c.failure)
				r.says("the note", entry(book, "db").Note, c.note)
				r.want(entry(book, "db").Stage == c.stage && c.holds(r.world.State("db")), "db "+string(c.stage)+", as it was left on the peer")
			})
		})
	}
}

func TestAGuestIsReadAgainAndFindsWhatItLeft(t *testing.T) {
	overlaid := func(when func(func(*rig)) func(*rig), views ...inventory.View) (guest, func(*rig)) {
		taken := false
		return guest{Adjust: func(g *inventory.Guest, view inventory.View) {
			if taken && slices.Contains(views, view) {
				g.Disks[0].Chain = slices.Insert(g.Disks[0].Chain, 0, inventory.Source{Kind: inventory.BlockSource, Path: "/overlay"})
			}
		}}, when(set(func(*settings) { taken = true }))
	}
	offline, takeOffline := overlaid(func(do func(*rig)) func(*rig) { return atPhase(store.Rebooting, do) }, inventory.NextBoot)
	byHook, takeByHook := overlaid(func(do func(*rig)) func(*rig) { return onFirst("run before", do) }, inventory.Live, inventory.NextBoot)
	network := set(func(s *settings) {
		s.Services = map[inventory.Resource]bool{{Kind: inventory.Network, Name: "x"}: true}
	})
	tellAll(t, map[string]hazard{
		"an offline snapshot retires the image": {db: offline, setUp: takeOffline, stage: store.Stranded, note: "to /overlay"},
		"a hook's snapshot rules the peer out":  {db: byHook, setUp: inTurn(migrating, hooked, takeByHook), then: never("migrate")},
		"a hook's damage takes no guest down": {
			setUp:   inTurn(hooked, ruled(configs.Guest{Fate: "save", Order: -1}), onFirst("run before", presence(fakeworld.Here, "/disks/db", inventory.Missing))),
			failure: "is gone", then: never("save"),
		},
		"a medium may change": {
			db:    guest{Needs: libvirt.Needs{Disks: []libvirt.Disk{{Path: "/iso", ReadOnly: true}}}},
			setUp: whileDown(func(w *fakeworld.World) { w.TouchDisk("db") }),
		},
		"its network is started again": {db: needing(inventory.Network), setUp: network},
		"a network that stays down is noted": {
			setUp: inTurn(network, failing("start service")),
			then:  func(r *rig, book *store.Runbook) { r.says("the note", book.Note, `the network "x" was active`) },
		},
		"the way back is tried first": {setUp: inTurn(migrating, failing("rehearse")), then: never("migrate")},
	})
}

func TestDeadlinesFollowSizeAndProgress(t *testing.T) {
	large := guest{Needs: libvirt.Needs{Memory: 400 * gib}, Takes: 2 * time.Hour}
	tellAll(t, map[string]hazard{
		"a long save":      {db: large},
		"a long migration": {db: large, setUp: migrating, then: made([]string{"save"}, "save web")},
		"a large guest that stalls is given up as soon as a small one": {
			db: guest{Needs: large.Needs, Restless: true}, setUp: migrating,
			then: func(r *rig, book *store.Runbook) { r.says("the reason", entry(book, "db").Why, "within 10 minutes") },
		},
		"libvirtd is busy for long after the boot": {
			db: large, setUp: whileDown(func(w *fakeworld.World) {
				end := time.Now().Add(time.Hour)
				w.Set(func(s *settings) {
					s.Intercept = func(c call) fakeworld.Fault {
						if c.Host == fakeworld.Here && time.Now().Before(end) {
							return fakeworld.Hung
						}
						return fakeworld.NoFault
					}
				})
			}),
		},
	})
}

func TestFallbacksShareTheDisk(t *testing.T) {
	story(t, []guest{{Name: "a", Restless: true}, {Name: "b", Restless: true}}, func(r *rig) {
		r.withPeer()
		r.world.Set(func(s *settings) { s.ImageRoom = 1.5 * gib })
		r.says("the failure", r.rejuvenate().Failure, "the disk for saved images")
		r.want(len(r.calls("save")) < 2, "no second save begun")
	})
}

func TestAHostThatGoesToSleepTakesNoGuests(t *testing.T) {
	story(t, nil, func(r *rig) {
		r.world.Set(func(s *settings) { s.Strangers = []qemu.Process{{PID: 7, Name: "vm100"}} })
		reopen, obstacles := r.CloseToGuests(r.t.Context())
		r.says("the explanation", scheduler.Explain(obstacles), "vm100")
		r.want(!r.world.Evacuate(fakeworld.Peer, guest{Name: "early"}), "a guest turned away")
		reopen()
		r.want(r.world.Evacuate(fakeworld.Peer, guest{Name: "late"}), "a guest taken once it is awake")
	})
}
