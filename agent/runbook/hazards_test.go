package runbook_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/libvirt"
)

// hazard is a story about the guests "db" and "web", which must end as they began unless it says otherwise.
type hazard struct {
	db    guest
	setUp func(*rig)
	// failure is part of the reason for a rollback, and note part of what is said of db.
	failure, note string
	// stage is db's, by default Back.
	stage store.Stage
	then  func(*rig, *store.Runbook)
}

func tellAll(t *testing.T, hazards map[string]hazard) {
	for name, h := range hazards {
		t.Run(name, func(t *testing.T) {
			h.db.Name = "db"
			story(t, []guest{h.db, {Name: "web", Takes: time.Second}}, h.tell)
		})
	}
}

func (h hazard) tell(r *rig) {
	if h.setUp != nil {
		h.setUp(r)
	}
	book := r.rejuvenate()
	db := entry(book, "db")
	r.says("the failure", book.Failure, h.failure)
	r.says("db's note", db.Note, h.note)
	if h.stage == "" {
		h.stage = store.Back
	}
	r.want(db.Stage == h.stage, "db to be "+string(h.stage)+", not "+string(db.Stage))
	for _, g := range book.Guests {
		if state, began := r.world.State(g.Name), r.began[g.Name]; g.Stage == store.Back && began.Boots > 0 {
			r.want(state.Here == began.Here && state.Peer == began.Peer, g.Name+" as it began")
			r.want(state.Boots == 1 || g.Fate == store.Cold || g.Note != "", g.Name+" to keep its memory")
		}
	}
	r.want(entry(book, "web").Stage == store.Back, "web to be back")
	if h.then != nil {
		h.then(r, book)
	}
}

func (r *rig) want(holds bool, what string) {
	r.t.Helper()
	if !holds {
		r.t.Error("want " + what)
	}
}

func (r *rig) says(what, text, part string) {
	r.t.Helper()
	if !strings.Contains(text, part) || part == "" && text != "" {
		r.t.Errorf("%s is %q, want %q", what, text, part)
	}
}

func made(verbs []string, want ...string) func(*rig, *store.Runbook) {
	return func(r *rig, _ *store.Runbook) {
		if got := r.calls(verbs...); !slices.Equal(got, want) {
			r.t.Errorf("the calls are %q, want %q", got, want)
		}
	}
}

func never(verb string) func(*rig, *store.Runbook) { return made([]string{verb}) }

func ruled(rule configs.Guest) func(*rig) {
	return func(r *rig) {
		rule.Name = "db"
		r.withPeer()
		r.rules(rule, configs.Guest{Name: "web", Fate: "save"})
	}
}

func set(change func(*settings)) func(*rig) { return func(r *rig) { r.world.Set(change) } }

func inTurn(steps ...func(*rig)) func(*rig) {
	return func(r *rig) {
		for _, step := range steps {
			step(r)
		}
	}
}

func whileDown(do func(*fakeworld.World)) func(*rig) {
	return func(r *rig) { r.whileDown(func() { do(r.world) }) }
}

func onFirst(verb string, do func(*rig)) func(*rig) {
	return func(r *rig) { r.onFirst(verb, func() { do(r) }) }
}

func atPhase(phase store.Phase, do func(*rig)) func(*rig) {
	return func(r *rig) { r.atPhase(phase, func() { do(r) }) }
}

func failing(verb string) func(*rig) { return func(r *rig) { r.failAll(verb, fakeworld.Refused) } }

var (
	migrating = ruled(configs.Guest{})
	cold      = ruled(configs.Guest{Fate: "cold"})
	hooked    = func(r *rig) { r.Config.Hooks.Before, r.Config.Hooks.After = []string{"before"}, []string{"after"} }
	hookVerbs = []string{"run before", "run drain", "reboot", "run undrain", "run after"}
)

func draining(drain func(*fakeworld.World) error) func(*rig) {
	return func(r *rig) {
		hooked(r)
		r.Config.Hooks.Drain, r.Config.Hooks.Undrain = []string{"drain"}, []string{"undrain"}
		r.rules(configs.Guest{Name: "web", Fate: "save"})
		r.world.Set(func(s *settings) { s.Commands["drain"] = func(context.Context) error { return drain(r.world) } })
	}
}

func TestEvacuating(t *testing.T) {
	tellAll(t, map[string]hazard{
		"a transient guest outlives its save":       {db: guest{Transient: true}},
		"a transient guest outlives its shutdown":   {db: guest{Transient: true}, setUp: cold},
		"an own disk is copied where the rule says": {db: guest{OwnDisk: true}, setUp: ruled(configs.Guest{CopyDisks: true}), then: made([]string{"save"}, "save web")},
		"autostart goes with the guest": {
			db: guest{Autostart: true}, stage: store.Moved,
			setUp: inTurn(migrating, func(r *rig) { r.Config.Rejuvenation.BringBack = false }),
			then: func(r *rig, _ *store.Runbook) {
				state := r.world.State("db")
				r.want(state.Peer.Autostart && state.Here.State == libvirt.Undefined, "db defined on the peer alone")
			},
		},
		"a migration that never converges falls back": {
			db: guest{Restless: true}, setUp: migrating,
			then: func(r *rig, book *store.Runbook) { r.says("the reason", entry(book, "db").Why, "did not finish") },
		},
		"a named fate has no fallback": {
			db: guest{Restless: true}, setUp: inTurn(migrating, func(r *rig) { r.Asked = store.Migrate }), failure: "did not finish", then: never("save"),
		},
		"a permanent error is not retried": {
			db: guest{Unsafe: true}, setUp: ruled(configs.Guest{Fate: "migrate"}), failure: "libvirt refuses", then: made([]string{"migrate"}, "migrate db"),
		},
		"after a lost connection both hosts are asked": {
			setUp: inTurn(migrating, func(r *rig) { r.failFirst("migrate", fakeworld.AnswerLost) }), then: made([]string{"save"}, "save web"),
		},
		"a deaf guest is not forced off": {
			db: guest{Deaf: true}, setUp: cold, failure: "did not shut down", note: "has not", then: never("force off"),
		},
		"a deaf guest is paused again, even at the second try": {
			db: guest{Deaf: true, Paused: true}, failure: "did not shut down", note: "has not",
			setUp: inTurn(cold, func(r *rig) { r.failFirst("pause", fakeworld.Refused) }),
		},
		"a deaf guest is forced off by its rule": {db: guest{Deaf: true}, setUp: ruled(configs.Guest{Fate: "cold", ForceOff: true}), note: "forced off"},
		"a late request leaves a guest its whole time": {
			db: guest{Takes: 290 * time.Second}, then: never("force off"),
			setUp: inTurn(ruled(configs.Guest{Fate: "cold", ForceOff: true, Order: 1}),
				onFirst("shut down", func(r *rig) { r.world.Outage(fakeworld.Here, 20*time.Second) })),
		},
		"a latecomer is saved too": {
			setUp: onFirst("save", func(r *rig) { r.world.Add(guest{Name: "late"}) }),
			then: func(r *rig, book *store.Runbook) {
				r.want(entry(book, "late").Stage == store.Back, "the latecomer back")
			},
		},
		"a saved guest that is started again calls it off": {
			setUp: atPhase(store.LookAgain, func(r *rig) { r.meddleWithDB(libvirt.Start) }), failure: "somebody started", then: never("reboot"),
		},
		"a full disk brings back those that had left": {
			setUp: onFirst("save", set(func(s *settings) { s.ImageRoom = gib })), failure: "no space", then: never("reboot"),
		},
		"an abort brings back those that had left": {
			setUp:   inTurn(migrating, onFirst("migration pause", func(r *rig) { r.want(r.abort() == nil, "the abort accepted") })),
			failure: "aborted", then: never("reboot"),
		},
		"an image that a guest has outlived is never resumed": {
			db: guest{OldImage: true, Autostart: true}, setUp: inTurn(cold, func(r *rig) {
				began := r.began["db"]
				began.Here.Saved = false
				r.began["db"] = began
			}),
		},
		"a guest that others took away must not autostart": {
			db: guest{Autostart: true}, setUp: atPhase(store.Evacuate, func(r *rig) { r.meddleWithDB(libvirt.ForceOff) }),
			failure: "still set to autostart", stage: store.Left, note: "before its turn",
		},
		"a step that was not journaled is not taken": {
			failure: "journal cannot be written", then: never("shut down"),
			setUp: inTurn(cold, func(r *rig) {
				r.beforeWrite = func(book *store.Runbook) error {
					if entry(book, "db").Stage == store.Leaving {
						return errors.New("no space")
					}
					return nil
				}
			}),
		},
		"a manager moves its own guests": {
			db: guest{Needs: libvirt.Needs{Manager: "oVirt"}}, stage: store.Moved, then: made(hookVerbs, hookVerbs...),
			setUp: draining(func(w *fakeworld.World) error { return w.Move("db", fakeworld.Peer) }),
		},
		"a drain that moves nothing is undone": {
			setUp: draining(func(*fakeworld.World) error { return nil }), failure: "still runs here",
			then: made(hookVerbs, "run before", "run drain", "run undrain", "run after"),
		},
		"a failed hook touches no guest": {
			setUp: inTurn(hooked, failing("run before")), failure: "hooks.before failed", then: made([]string{"save", "run after"}, "run after"),
		},
		"lower orders leave later and come back sooner": {
			setUp: ruled(configs.Guest{Fate: "save", Order: -1}),
			then:  made([]string{"save", "reboot", "start"}, "save web", "save db", "reboot", "start db", "start web"),
		},
	})
}

func TestComingBack(t *testing.T) {
	keptImage := func(r *rig, _ *store.Runbook) { r.want(r.world.State("db").Here.Saved, "the image kept") }
	staysOff := func(r *rig, _ *store.Runbook) {
		here := r.world.State("db").Here
		r.want(!here.Saved && !here.Active(), "db off, and without an image")
	}
	writeDisk := whileDown(func(w *fakeworld.World) { w.WriteDisk("db") })
	idleReboot := set(func(s *settings) { s.IgnoreReboot = true })
	tellAll(t, map[string]hazard{
		"a reboot can succeed and do nothing":   {setUp: idleReboot, failure: "had not begun to reboot"},
		"a restarted agent is no rebooted host": {setUp: inTurn(idleReboot, atPhase(store.Rebooting, (*rig).crash)), failure: "had not begun to reboot"},
		"no guest returns into a slow shutdown": {setUp: set(func(s *settings) { s.SlowShutdown = 5 * time.Minute })},
		"the config may change meanwhile": {
			setUp: atPhase(store.Rebooting, func(r *rig) { r.Config.Mode, r.Config.Libvirt.URI = configs.Observe, "" }),
		},
		"libvirtd is late":                 {setUp: inTurn(migrating, set(func(s *settings) { s.LateLibvirt = 10 * time.Minute }))},
		"storage is late":                  {setUp: inTurn(migrating, set(func(s *settings) { s.LateStorage = 10 * time.Minute }))},
		"autostart gets to no guest first": {db: guest{Autostart: true}, setUp: ruled(configs.Guest{Fate: "save", Order: -1}), then: made([]string{"start"}, "start db", "start web")},
		"a paused guest stays paused":      {db: guest{Paused: true, Autostart: true}, setUp: cold},
		"a resumed guest's clock is set":   {db: guest{Needs: libvirt.Needs{GuestAgent: true}}, then: made([]string{"set the clock"}, "set the clock db")},
		"a hidden disk strands no guest":   {db: guest{HiddenDisk: true}},
		"an unloadable image is kept":      {setUp: whileDown(func(w *fakeworld.World) { w.DamageImage("db") }), stage: store.Stranded, note: "the image is kept", then: keptImage},
		"lost memory is a failure":         {setUp: whileDown(func(w *fakeworld.World) { w.TruncateImage("db") }), failure: "lost its memory", note: "from its disks"},
		"a changed disk retires the image": {setUp: writeDisk, stage: store.Stranded, note: "has changed", then: staysOff},
		"a retired image stays retired when the answer is lost": {
			stage: store.Stranded, note: "has changed", then: staysOff,
			setUp: inTurn(writeDisk, func(r *rig) { r.failFirst("remove the saved image", fakeworld.AnswerLost) }),
		},
		"a guest that was started on a peer is not started here": {
			setUp: inTurn(cold, whileDown(func(w *fakeworld.World) { _ = w.StartOn(fakeworld.Peer, "db") })),
			stage: store.Stranded, note: "it runs on " + fakeworld.Peer, then: staysOff,
		},
		"a newer image is not taken for a stale one": {
			setUp: inTurn(set(func(s *settings) { s.SlowShutdown = time.Minute }), atPhase(store.Rebooting, func(r *rig) {
				time.AfterFunc(time.Second, func() { r.meddleWithDB(libvirt.Start) })
				time.AfterFunc(30*time.Second, func() { r.meddleWithDB(libvirt.Save) })
			})),
		},
		"a guest that crashes as it returns is not back": {
			db: guest{Autostart: true}, stage: store.Stranded, note: "has crashed",
			setUp: func(r *rig) {
				r.restartDelay = 2 * fakeworld.BootTime
				r.whileDown(func() {
					time.AfterFunc(fakeworld.BootTime, func() { r.meddleWithDB(libvirt.Start) })
					time.AfterFunc(fakeworld.BootTime+10*time.Second, func() { r.world.Crash("db") })
				})
			},
		},
		"a dead peer keeps no other guest down": {
			setUp: inTurn(ruled(configs.Guest{Order: -1}), whileDown(func(w *fakeworld.World) { w.Outage(fakeworld.Peer, time.Hour) })),
			stage: store.Stranded, note: "does not answer",
			then: func(r *rig, book *store.Runbook) {
				web := entry(book, "web")
				r.want(web.Downtime > 120 && web.Downtime < 150, "web back after the boot and peer_timeout")
				r.says("web's note", web.Note, fakeworld.Peer+" could not be asked")
			},
		},
	})
}

func TestGatesAreTriedAgainAfterEachWait(t *testing.T) {
	inhibit := set(func(s *settings) { s.Inhibitors = []string{"backup"} })
	tellAll(t, map[string]hazard{
		"a hook":         {setUp: inTurn(hooked, onFirst("run before", (*rig).putOnHold)), failure: "on hold", then: never("save")},
		"the evacuation": {setUp: onFirst("save", inhibit), failure: "inhibited by backup", then: never("reboot")},
		"a silent libvirt": {
			failure: "on hold", then: never("reboot"),
			setUp: atPhase(store.LookAgain, func(r *rig) {
				r.world.Outage(fakeworld.Here, 20*time.Second)
				time.AfterFunc(10*time.Second, r.putOnHold)
			}),
		},
	})
}
