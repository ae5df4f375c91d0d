package runbook_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/libvirt"
)

const (
	shopRenewed   = "roles c [d] [a b]; traffic c; running c* d"
	shopHalfWay   = "roles c [b] [a d]; traffic c; running b c*"
	shopPaused    = "roles c [b] [d a]; traffic c; running b c*"
	shopUntouched = "roles a [b] [c d]; traffic a; running a* b"
	shopUndone    = "roles a [b] [d c]; traffic a; running a* b"
)

// standing reads like "roles c [d] [a b]; traffic c; running c* d", where a star is autostart.
func (s *shop) standing(book *store.SwitchOver) string {
	roles := book.Parts[0].Roles
	text := fmt.Sprintf("roles %s %v %v; traffic %s; running", roles.Primary, roles.Hot, roles.Cold, s.route)
	for _, name := range []string{"a", "b", "c", "d"} {
		if guest := s.State(name).Here; guest.Active() {
			if text += " " + name; guest.Autostart {
				text += "*"
			}
		} else if guest.Autostart {
			text += " (" + name + "*)"
		}
	}
	return text
}

func TestOneColdSpareRenewsEveryGuestAgainAndAgain(t *testing.T) {
	atShop(t, func(s *shop) {
		s.config.Spares[0].Part[0].Cold = []string{"c"}
		s.want(s.switchOver(), "roles c [a] [b]; traffic c; running a c*", "")
		s.want(s.switchOver(), "roles b [c] [a]; traffic b; running b* c", "")
		if boots := []int{s.State("a").Boots, s.State("b").Boots, s.State("c").Boots}; !slices.Equal(boots, []int{2, 2, 2}) {
			t.Errorf("boots = %v", boots)
		}
	})
}

func TestASpareThatFailsItsCheckIsPassedOverNextTime(t *testing.T) {
	atShop(t, func(s *shop) {
		s.sick = []string{"c"}
		s.want(s.switchOver(), shopUndone, `"c" did not pass its check within 5 minutes: connection refused`)
		s.want(s.switchOver(), "roles d [b] [a c]; traffic d; running b d*", `"c" did not pass`)
	})
}

func TestASwitchThatFailsIsReverted(t *testing.T) {
	atShop(t, func(s *shop) {
		s.switchFault = func(to string) error { return map[string]error{"c": errors.New("exit status 3")}[to] }
		s.want(s.switchOver(), shopUndone, `the switch to "c" failed: exit status 3`)
	})
}

func TestNoGuestStopsWhileTheTrafficIsInDoubt(t *testing.T) {
	atShop(t, func(s *shop) {
		s.switchFault = func(string) error { return errors.New("exit status 3") }
		s.want(s.switchOver(), "roles a [b] [d c]; traffic a; running a* b c", `make sure that "a" has the traffic, and then shut "c" down`)
		s.wantObstacle(`"c" is a cold spare, but runs`)
	})
}

func TestASpareThatDiesInTheOverlapGivesTheTrafficBackSoon(t *testing.T) {
	atShop(t, func(s *shop) {
		s.config.Spares[0].Overlap.Duration = 10 * time.Minute
		s.onVerb("run switch", func() { time.AfterFunc(time.Second, func() { _ = s.Meddle(fakeworld.Here, "c", libvirt.ForceOff) }) })
		began := time.Now()
		s.want(s.switchOver(), shopUndone, "failed its check in the overlap: it is off")
		if took := s.routed["c"].Sub(began); took > 15*time.Second {
			t.Errorf("the traffic came back after %v", took)
		}
	})
}

func TestADeafPrimaryIsForcedOffOnlyByItsRule(t *testing.T) {
	deaf := fakeworld.Guest{Name: "a", Deaf: true, Autostart: true}
	atShop(t, func(s *shop) {
		s.want(s.switchOver(), "roles c [b] [d a]; traffic c; running a b c*", `"c" has taken over, but guest "a" did not shut down`)
	}, deaf)
	atShop(t, func(s *shop) {
		s.config.Guest = []configs.Guest{{Name: "a", ForceOff: true}}
		began := time.Now()
		if s.want(s.switchOver(), shopRenewed, ""); !s.State("a").ForcedOff || time.Since(began) < s.config.Rejuvenation.ShutdownTimeout.Duration {
			t.Errorf("%+v after %v", s.State("a"), time.Since(began))
		}
	}, deaf)
}

func TestAHotSpareThatServesIsTheOneToGoBackTo(t *testing.T) {
	atShop(t, func(s *shop) {
		s.route = "b"
		s.onVerb("run switch", func() { s.held = true })
		s.want(s.switchOver(), "roles a [b] [d c]; traffic b; running b", "on hold")
		s.held = false
		s.want(s.switchOver(), "roles d [c] [a b]; traffic d; running c d", "")
	}, fakeworld.Guest{Name: "a", Off: true})
}

func TestASpareThatSomeoneElseStartsIsLeftAlone(t *testing.T) {
	atShop(t, func(s *shop) {
		s.onVerb("run switch", func() { _ = s.Meddle(fakeworld.Here, "d", libvirt.Start) })
		s.want(s.switchOver(), "roles c [b] [d a]; traffic c; running b c* d", "by someone else's doing")
	})
}

func TestWhatBlocksASwitchOver(t *testing.T) {
	for words, guests := range map[string][]fakeworld.Guest{
		"is not defined":       {{Name: "c", Off: true, Transient: true}},
		"is transient":         {{Name: "a", Transient: true}},
		"is paused":            {{Name: "b", Paused: true}},
		"has a saved image":    {{Name: "d", Off: true, OldImage: true}},
		"belongs to OpenStack": {{Name: "a", Needs: libvirt.Needs{Manager: "OpenStack"}}},
		"both write to":        {{Name: "c", Off: true, Needs: libvirt.Needs{Disks: []libvirt.Disk{{Path: "/disks/a"}}}}},
		"the host can spare":   {{Name: "d", Off: true, Needs: libvirt.Needs{Memory: 1 << 40}}},
		`start "a" first`:      {{Name: "a", Off: true}, {Name: "b", Off: true}},
	} {
		atShop(t, func(s *shop) { s.wantObstacle(words) }, guests...)
	}
	atShop(t, func(s *shop) {
		s.config.Guest, s.config.Rejuvenation.BlockerFiles = []configs.Guest{{Name: "b", Fate: configs.Never}}, []string{"/lock"}
		s.Set(func(settings *fakeworld.Settings) {
			settings.Missing, settings.Files = []string{"switch"}, []string{"/lock"}
		})
		s.wantObstacle("never to be touched")
		s.wantObstacle("switch cannot be run")
		s.wantObstacle("/lock exists")
		s.Outage(fakeworld.Here, time.Minute)
		s.wantObstacle("cannot ask")
	})
}

// atEveryEvent tells a story once for each call and each write of the journal in it, and strikes there.
func atEveryEvent(t *testing.T, prepare func(*shop), strike func(*shop) fakeworld.Fault, judge func(*shop, *store.SwitchOver)) {
	t.Helper()
	for at, struck := 1, true; struck && !t.Failed(); at++ {
		atShop(t, func(s *shop) {
			prepare(s)
			struck = false
			s.atEvent = func(n int, _ string) fakeworld.Fault {
				if n != at {
					return fakeworld.NoFault
				}
				struck = true
				return strike(s)
			}
			if book := s.switchOver(); struck {
				judge(s, book)
			} else if at < 20 {
				s.Errorf("the story has only %d events", at)
			}
		})
		if t.Failed() {
			t.Logf("that was at event %d", at)
		}
	}
}

func endsIn(standings ...string) func(*shop, *store.SwitchOver) {
	return func(s *shop, book *store.SwitchOver) {
		if got := s.standing(book); !slices.Contains(standings, got) || (got == shopRenewed) != (book.Failure == "") {
			s.Errorf("it ends in %q, with the failure %q", got, book.Failure)
		}
	}
}

func TestASwitchOverSurvivesAKillAnywhere(t *testing.T) {
	for _, fault := range []fakeworld.Fault{fakeworld.Refused, fakeworld.NoFault} { // just before a write or a switch, and just after
		kill := func(s *shop) fakeworld.Fault { s.kill(); return fault }
		atEveryEvent(t, func(*shop) {}, kill, endsIn(shopRenewed))
		atEveryEvent(t, func(s *shop) {
			s.switchFault = func(to string) error { return map[string]error{"c": errors.New("exit status 3")}[to] }
		}, kill, endsIn(shopUndone))
	}
}

func TestASwitchOverSurvivesAFaultAnywhere(t *testing.T) {
	for _, fault := range []fakeworld.Fault{fakeworld.Refused, fakeworld.AnswerLost, fakeworld.Hung} {
		atEveryEvent(t, func(*shop) {}, func(*shop) fakeworld.Fault { return fault },
			endsIn(shopRenewed, shopUntouched, shopUndone, shopHalfWay, shopPaused))
	}
}

func TestASwitchOverSurvivesAnOutageOfLibvirtAnywhere(t *testing.T) {
	atEveryEvent(t, func(*shop) {}, func(s *shop) fakeworld.Fault { s.Outage(fakeworld.Here, 20*time.Second); return fakeworld.NoFault }, endsIn(shopRenewed))
}

func TestAnAbortAnywhereLeavesWholeRoles(t *testing.T) {
	var refusals chan error
	atEveryEvent(t, func(*shop) { refusals = make(chan error, 1) }, func(s *shop) fakeworld.Fault {
		go func() { refusals <- s.run.Abort() }()
		return fakeworld.NoFault
	}, func(s *shop, book *store.SwitchOver) {
		endsIn(shopRenewed, shopUntouched, shopUndone, shopHalfWay, shopPaused)(s, book)
		if refusal := <-refusals; book.Aborted != (refusal == nil) {
			s.Errorf("Abort said %v, and the failure is %q", refusal, book.Failure)
		}
	})
}

func TestAfterAPowerCutAnywhereThePrimaryHasTheTraffic(t *testing.T) {
	atEveryEvent(t, func(s *shop) {
		s.Set(func(settings *fakeworld.Settings) {
			settings.LateLibvirt, settings.LateStorage = time.Minute, 2*time.Minute
		})
	}, func(s *shop) fakeworld.Fault { s.CutPower(); s.kill(); return fakeworld.Refused }, func(s *shop, book *store.SwitchOver) {
		if roles := book.Parts[0].Roles; book.Failure != "" || s.route != roles.Primary || !s.State(roles.Primary).Here.Autostart || s.State("a").Here.Active() {
			s.Errorf("%s: %s", s.standing(book), book.Failure)
		}
	})
}

func TestRolesFollowTheConfigOnlyWhereItChanges(t *testing.T) {
	last := &store.SwitchOver{Parts: []store.Part{{
		Name: "app", Configured: store.Roles{Primary: "a", Cold: []string{"b", "c"}}, Roles: store.Roles{Primary: "b", Cold: []string{"c", "a"}},
	}}}
	for want, part := range map[string]configs.SparePart{
		"{b [] [c a]}":   {Name: "app", Primary: "a", Cold: []string{"b", "c"}},
		"{b [] [a d]}":   {Name: "app", Primary: "a", Cold: []string{"d", "b"}},
		"{a [] [c]}":     {Name: "app", Primary: "a", Cold: []string{"c"}},
		"{c [] [a b]}":   {Name: "app", Primary: "c", Cold: []string{"a", "b"}},
		"{a [d] [b c]}":  {Name: "app", Primary: "a", Hot: []string{"d"}, Cold: []string{"b", "c"}},
		"{a [] [b c d]}": {Name: "renamed", Primary: "a", Cold: []string{"b", "c", "d"}},
	} {
		if got := fmt.Sprint(runbook.PartsOf(configs.Spares{Part: []configs.SparePart{part}}, last)[0].Roles); got != want {
			t.Errorf("%+v gives %s, want %s", part, got, want)
		}
	}
}
