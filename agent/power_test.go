package agent

import (
	"strings"
	"testing"
	"time"

	"rejuvd/agent/energy"
	"rejuvd/agent/internal/fakepower"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/sysfixture"
	"rejuvd/libvirt"
)

func (h *fakeHost) power(func() store.Moment) energy.World { return &fakepower.World{} }

// sitePower keeps the site's time.
type sitePower struct {
	*fakepower.World
	site *site
}

func (p sitePower) Clocks() energy.Clocks {
	now := p.World.Clocks()
	now.Awake = p.site.fake.Now().Host
	return now
}

func (s *site) power(func() store.Moment) energy.World { return sitePower{&s.acpi, s} }

// maySleep lets the host sleep once its guests are gone, on a fixture for sysfs.
func (s *site) maySleep() {
	s.acpi.Sys, s.acpi.Nap = sysfixture.Server(s).Root, 3600
	s.config.Power.Sysfs, s.config.Power.SleepWhenIdle, s.config.Power.WokenByBMC = s.acpi.Sys, true, true
}

func (s *site) endGuests() {
	for _, name := range siteGuests {
		s.must(s.fake.Meddle(fakeworld.Here, name, libvirt.ForceOff))
	}
}

func (s *site) wentDown() string {
	s.acpi.Lock()
	defer s.acpi.Unlock()
	return strings.Join(s.acpi.Went, " ")
}

func TestOutOfTheBoxAnEmptyHostStaysAwake(t *testing.T) {
	atSite(t, func(s *site) {
		s.endGuests()
		if s.pass(2 * time.Hour); s.wentDown() != "" || s.agent.Status().Power != nil {
			s.Errorf("%q, %+v", s.wentDown(), s.agent.Status().Power)
		}
	})
}

func TestGuestsAHoldAndObserveModeKeepAHostAwake(t *testing.T) {
	atSite(t, func(s *site) {
		awake := func(why string) {
			if s.pass(time.Hour); s.wentDown() != "" || !strings.Contains(s.agent.Status().Power.Sleep.Explanation(), why) {
				s.Fatalf("%q, %+v; want %q", s.wentDown(), s.agent.Status().Power.Sleep, why)
			}
		}
		s.maySleep()
		awake("2 guests")
		s.stop()
		s.endGuests()
		s.config.Mode = configs.Observe
		awake("observe")
		s.hold("90m")
		s.stop()
		s.config.Mode = configs.Act
		awake("on hold")
		if s.pass(37 * time.Minute); s.wentDown() != "suspend" {
			s.Errorf("after the hold: %q", s.wentDown())
		}
	})
}

func TestNoActionStartsWhileTheHostGoesDown(t *testing.T) {
	atSite(t, func(s *site) {
		s.maySleep()
		s.endGuests()
		s.acpi.AtDown = func() { time.Sleep(4 * time.Minute) }
		s.pass(12 * time.Minute)
		if err := s.rejuvenate("service:app"); err == nil || !strings.Contains(err.Error(), "going down") {
			s.Error(err)
		}
		s.pass(4 * time.Minute)
		s.must(s.rejuvenate("service:app"))
	})
}

func TestAHostWhoseGuestsAreSavedIsNotIdle(t *testing.T) {
	atSite(t, func(s *site) {
		s.maySleep()
		s.config.Sample.Interval.Duration, s.config.Power.MinIdle.Duration, s.config.Power.WakeTime.Duration = time.Second, time.Second, time.Second
		s.must(s.rejuvenate(hostTarget))
		s.pass(10 * time.Minute)
		if s.wantIntact(2); s.wentDown() != "" {
			s.Error(s.wentDown())
		}
	})
}

func TestSleepKeepsTheAgeSoADueHostPowersOff(t *testing.T) {
	atSite(t, func(s *site) {
		s.maySleep()
		s.endGuests()
		s.window("Sat 09:00 2h")
		s.config.Power.OffWhenDue = true
		s.pass(untilDue + time.Hour)
		if went := s.wentDown(); !strings.HasPrefix(went, "suspend suspend") || !strings.HasSuffix(went, "off") {
			s.Errorf("it went down by %q; %+v", went, s.agent.Status().Decisions)
		}
	}, "host memory")
}
