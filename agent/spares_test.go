package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/configs"
	"rejuvd/libvirt"
)

// withShop gives the site a service of two parts. It falls to its threshold after 4.3 hours, and sql is the weaker part.
func withShop(t *testing.T, story func(*site)) {
	atSite(t, func(s *site) {
		shop := configs.Spares{Name: "shop", Threshold: 0.99, Overlap: configs.Duration{Duration: time.Minute}}
		for i, name := range []string{"app", "sql"} {
			shop.Part = append(shop.Part, configs.SparePart{
				Name: name, Primary: name + "1", Hot: []string{name + "2"}, Cold: []string{name + "3"},
				ActiveRate: []float64{0.4, 0.5}[i], StandbyRate: []float64{0.25, 0.3}[i], Check: []string{"check", "{guest}"}, Switch: []string{"switch", "{new}"},
			})
			for n := 1; n <= 3; n++ {
				s.moreGuests = append(s.moreGuests, fmt.Sprint(name, n))
				s.fake.Add(fakeworld.Guest{Name: fmt.Sprint(name, n), Off: n == 3})
			}
		}
		s.config.Spares, s.config.Sample.Interval.Duration = []configs.Spares{shop}, 2*time.Minute
		s.config.Detect.MinSpan.Duration = 1000 * time.Hour // no verdict is needed, and they take time
		story(s)
	})
}

// untilUnreliable is enough for the shop to fall to its threshold, for that to be confirmed, and for a switch-over.
const untilUnreliable = 5*time.Hour + 20*time.Minute

func (s *site) wantPrimaries(want ...string) {
	s.Helper()
	for i, part := range s.agent.Status().Spares[0].Parts {
		if part.Primary != want[i] || *part.Running != 2 || s.fake.State(part.Cold[0]).Here.Active() {
			s.Errorf("want %s as the primary, and only the cold spare off: %+v", want[i], part)
		}
	}
}

func TestTheWholeServiceIsSwitchedOverAtItsThreshold(t *testing.T) {
	withShop(t, func(s *site) {
		s.pass(4*time.Hour + 10*time.Minute)
		s.wantDecision("spares:shop", "wait", "not_due")
		s.pass(70 * time.Minute)
		s.wantText(s.wantActions("spares:shop done").Reason, "the threshold is 0.99")
		s.stop()
		s.pass(time.Hour)
		s.wantActions("spares:shop done")
		if s.wantPrimaries("app3", "sql3"); *s.agent.Status().Spares[0].Reliability < 0.999 {
			t.Errorf("%+v", s.agent.Status().Decisions)
		}
	})
}

func TestOnlyTheWeakestPartIsSwitchedOver(t *testing.T) {
	withShop(t, func(s *site) {
		s.config.Spares[0].Renew = configs.RenewWeakest
		s.pass(untilUnreliable)
		s.wantPrimaries("app1", "sql3")
		s.pass(3 * time.Hour)
		s.wantPrimaries("app3", "sql3")
	})
}

func TestSwitchOversKeepToTheGates(t *testing.T) {
	for code, shut := range map[string]func(*site){
		"observe": func(s *site) { s.config.Mode = configs.Observe },
		"hold":    func(s *site) { s.hold("") },
		"budget":  func(s *site) { s.config.SwitchOver.Budget = 0 },
		"guest":   func(s *site) { s.must(s.fake.Meddle(fakeworld.Here, "sql3", libvirt.Start)) },
	} {
		t.Run(code, func(t *testing.T) {
			withShop(t, func(s *site) {
				shut(s)
				s.pass(untilUnreliable)
				s.wantDecision("spares:shop", "blocked", code)
				s.wantActions()
			})
		})
	}
}

func TestFailedSwitchOversSpendTheBudget(t *testing.T) {
	withShop(t, func(s *site) {
		s.config.SwitchOver.Budget = 2
		s.fake.Set(func(w *fakeworld.Settings) {
			w.Commands["check"] = func(context.Context) error { return errors.New("refused") }
		})
		s.pass(untilUnreliable + 2*time.Hour)
		s.stop()
		s.pass(2 * time.Hour)
		s.wantActions("spares:shop failed", "spares:shop failed")
		s.wantDecision("spares:shop", "blocked", "budget")
		s.wantPrimaries("app1", "sql1")
	})
}

func TestAHotSpareThatIsAwayBrieflyCausesNothing(t *testing.T) {
	withShop(t, func(s *site) {
		s.pass(2 * time.Hour)
		s.must(s.fake.Meddle(fakeworld.Here, "app2", libvirt.ShutDown))
		s.pass(10 * time.Minute)
		s.wantDecision("spares:shop", "wait", "confirming")
		s.must(s.fake.Meddle(fakeworld.Here, "app2", libvirt.Start))
		s.pass(time.Hour)
		s.wantActions()
	})
}

func TestASaveLeavesAGuestAsOldAsItWas(t *testing.T) {
	withShop(t, func(s *site) {
		s.pass(time.Hour)
		for _, target := range []string{"host", "guest:app1", "guest:app2"} {
			s.must(s.rejuvenate(target))
			s.pass(10 * time.Minute)
		}
		for _, guest := range []string{"sql1", "sql2"} {
			_, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: guestPrefix + guest, Guests: "cold"})
			s.must(err)
			s.pass(10 * time.Minute)
		}
		if parts := s.agent.Status().Spares[0].Parts; *parts[0].AgeSeconds < 100*60 || *parts[1].AgeSeconds > 20*60 {
			t.Errorf("the ages are %v and %v", *parts[0].AgeSeconds, *parts[1].AgeSeconds)
		}
	})
}

func TestARequestedSwitchOverOutlastsTheAgentAndItsConfig(t *testing.T) {
	withShop(t, func(s *site) {
		s.config.Mode = configs.Observe
		s.wantText(s.rejuvenate("spares:shop/sq").Error(), `the nearest is "spares:shop/sql"`)
		plan, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: "spares:shop", DryRun: true})
		if s.must(err); plan.Outcome != api.Planned || len(plan.Guests) != 4 || s.calls("start", "app3") > 0 {
			t.Errorf("%+v", plan)
		}
		s.must(s.rejuvenate("spares:shop/sql"))
		s.pass(30 * time.Second)
		for _, other := range []string{"host", "service:app", "spares:shop/app"} {
			s.wantText(s.rejuvenate(other).Error(), "spares:shop is being rejuvenated")
		}
		s.stop()
		shop := s.config.Spares
		s.config.Spares = nil
		s.pass(10 * time.Minute)
		s.wantActions("spares:shop done")
		s.stop()
		s.config.Spares = shop
		s.pass(0)
		s.wantPrimaries("app1", "sql3")
	})
}

func TestAHoldUndoesTheSwapInHand(t *testing.T) {
	withShop(t, func(s *site) {
		s.must(s.rejuvenate("spares:shop"))
		s.pass(30 * time.Second)
		s.hold("")
		s.pass(10 * time.Minute)
		s.wantActions("spares:shop aborted")
		s.wantPrimaries("app1", "sql1")
		s.wantText(s.rejuvenate("spares:shop").Error(), "on hold")
	})
}

func TestAGuestThatLingersIsAProblemUntilItIsOff(t *testing.T) {
	withShop(t, func(s *site) {
		s.fake.Set(func(w *fakeworld.Settings) {
			w.Commands["switch"] = func(context.Context) error { return errors.New("refused") }
		})
		s.must(s.rejuvenate("spares:shop"))
		s.pass(10 * time.Minute)
		s.wantText(s.problem("spares"), `shut "app3" down`)
		s.must(s.fake.Meddle(fakeworld.Here, "app3", libvirt.ShutDown))
		s.pass(10 * time.Minute)
		if slices.ContainsFunc(s.agent.Status().Problems, func(p api.Problem) bool { return p.Kind == "spares" }) {
			t.Error(s.problem("spares"))
		}
	})
}
