package agent

import (
	"slices"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/configs"
)

const hostLeak = "host memory"

func TestAgingHostIsRebootedInItsWindow(t *testing.T) {
	atSite(t, func(s *site) {
		s.window("Sat 04:00 1h")
		s.pass(untilDue)
		s.wantDecision("host", "wait", "window")
		s.wantActions()
		s.pass(time.Hour)
		action := s.wantActions("host done")
		s.wantIntact(2)
		if effect := action.Effects[0]; !action.Rebooted || effect.Before < 330*mib || *effect.After > 110*mib {
			s.Errorf("rebooted: %t; %s", action.Rebooted, action.Changes())
		}
		for _, guest := range action.Guests {
			if down := *guest.DowntimeSeconds; down < fakeworld.BootTime.Seconds() || down > 2*fakeworld.BootTime.Seconds() {
				s.Error(guest.Progress())
			}
		}
		if ending := s.agent.History(api.Filter{Target: "host"}).Epochs[0].Ending; ending != "rejuvenated" {
			s.Errorf("the boot ended as %q", ending)
		}
	}, hostLeak)
}

func TestWindowThatComesTooLateIsBrokenOnlyIfAllowed(t *testing.T) {
	atSite(t, func(s *site) {
		s.window("Wed 02:00 4h")
		s.pass(untilDue)
		s.wantActions()
		s.wantText(s.problem("windows"), "NO WINDOW OPENS IN TIME")
		s.config.Rejuvenation.BreakWindow = true
		s.reload()
		s.pass(20 * time.Minute)
		s.wantText(s.wantActions("host done").Reason, "outside them")
		s.wantIntact(2)
		if left := s.problem("windows"); left != "" {
			s.Error(left)
		}
	}, hostLeak)
}

func (s *site) reload() {
	_, err := s.agent.Reload(s.Context(), func() (configs.Config, error) { return s.config, nil })
	s.must(err)
}

func TestObserveModeDoesNotEvenAskTheWorld(t *testing.T) {
	atSite(t, func(s *site) {
		s.config.Mode, s.config.Guest = configs.Observe, []configs.Guest{{Name: "*", Renew: configs.RenewReboot}}
		s.pass(untilDue)
		for _, target := range []string{"host", "guest:db", "service:app"} {
			s.wantDecision(target, "blocked", "observe")
		}
		s.wantActions()
		if calls := s.fake.Calls(); len(calls) > 0 {
			s.Error(calls)
		}
	}, hostLeak, "guest:db memory", "service:app memory")
}

func TestRebootBudgetSurvivesReboots(t *testing.T) {
	atSite(t, func(s *site) {
		s.pass(3 * untilDue)
		s.wantActions("host done", "host done")
		s.wantDecision("host", "blocked", "budget")
		s.wantIntact(3)
	}, hostLeak)
}

func TestRebootThatDidNotHelpIsNotRepeated(t *testing.T) {
	atSite(t, func(s *site) {
		s.incurable = true
		s.pass(2 * untilDue)
		s.wantText(s.wantActions("host ineffective").Detail, "not below")
		s.wantDecision("host", "blocked", "ineffective")
		s.wantIntact(2)
	}, hostLeak)
}

func TestEscalation(t *testing.T) {
	const serviceLeak = "service:app memory"
	t.Run("a service that ages is only restarted", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.pass(untilDue + time.Hour)
			s.wantActions("service:app done")
		}, serviceLeak)
	})
	t.Run("a restart that is due comes before a reboot", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.hold("3h30m")
			s.pass(untilDue + time.Hour)
			s.wantActions("service:app done", "host done")
		}, serviceLeak, hostLeak)
	})
	t.Run("where a fresh process did not help, there is no reboot", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.incurable = true
			s.pass(2 * untilDue)
			s.wantActions("service:app ineffective")
		}, serviceLeak)
	})
	t.Run("a remedy that keeps the process leads to a reboot, in later boots too", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.keepsProcess = true
			s.pass(2 * untilDue)
			action := s.wantActions("service:app ineffective", "host done", "host done")
			s.wantText(action.Reason, "service:app memory runs out")
			s.wantIntact(3)
		}, serviceLeak)
	})
	t.Run("so does a re-execution that keeps the leak", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.incurable, s.reexecutes = true, true
			s.pass(3 * untilDue)
			s.wantActions("service:app ineffective", "host ineffective")
		}, serviceLeak)
	})
	t.Run("a service that is missing after its reboot is reported", func(t *testing.T) {
		atSite(t, func(s *site) {
			s.keepsProcess, s.disabled = true, true
			s.pass(untilDue + time.Hour)
			s.wantText(s.wantActions("service:app ineffective", "host failed").Detail, "service:app did not come back")
		}, serviceLeak)
	})
}

func TestGuestIsRenewedOnlyAsItsRuleAllows(t *testing.T) {
	for name, c := range map[string]struct {
		renew, signal string
		want          []string
		boots         int
	}{
		"no rule":                       {"", "memory", nil, 1},
		"QEMU ages":                     {configs.RenewSave, "memory", []string{"guest:db done"}, 1},
		"a save is enough":              {configs.RenewReboot, "memory", []string{"guest:db done"}, 1},
		"it ages inside":                {configs.RenewReboot, "guest_memory", []string{"guest:db done"}, 2},
		"a save would not cure its own": {configs.RenewSave, "guest_memory", nil, 1},
	} {
		t.Run(name, func(t *testing.T) {
			atSite(t, func(s *site) {
				s.config.Guest = []configs.Guest{{Name: "d*", Renew: c.renew}}
				s.pass(untilDue)
				if s.wantActions(c.want...); c.want == nil {
					s.wantDecision("guest:db", "report", "no_remedy")
				}
				touchedWeb := slices.ContainsFunc(s.fake.Calls(), func(c fakeworld.Call) bool { return c.Guest == "web" })
				if db := s.fake.State("db"); !db.Here.Active() || db.Boots != c.boots || touchedWeb || s.fake.Boots() != 1 {
					s.Errorf("%+v after %v", db, s.fake.Calls())
				}
			}, "guest:db "+c.signal)
		})
	}
}
