package agent

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/libvirt"
)

// lockServer is a FleetLock server with one slot, which this host or another holds.
type lockServer struct {
	mu                 sync.Mutex
	held, others, down bool
}

func (l *lockServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.down:
		http.Error(w, "no upstream", http.StatusBadGateway)
	case l.others:
		http.Error(w, `{"kind":"failed_lock","value":"hv2 has the slot"}`, http.StatusInternalServerError)
	default:
		l.held = strings.HasSuffix(r.URL.Path, "pre-reboot")
	}
}

func (l *lockServer) set(flag *bool, to bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*flag = to
}

func (l *lockServer) holds() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.held
}

// inFleet also checks that no guest is saved or started without the slot.
func inFleet(t *testing.T, story func(*site, *lockServer), leaks ...string) {
	lock := new(lockServer)
	server := httptest.NewServer(lock)
	t.Cleanup(server.Close)
	atSite(t, func(s *site) {
		s.config.Fleet.FleetLock, s.config.Fleet.Name, s.config.Fleet.Heartbeat.Duration = server.URL, "hv1", time.Minute
		s.fake.Set(func(w *fakeworld.Settings) {
			w.Intercept = func(call fakeworld.Call) fakeworld.Fault {
				if (call.Verb == string(libvirt.Save) || call.Verb == string(libvirt.Start)) && !lock.holds() {
					s.Errorf("%+v without a slot", call)
				}
				return fakeworld.NoFault
			}
		})
		story(s, lock)
	}, leaks...)
}

func (s *site) wantSlot(lock *lockServer, held bool) {
	s.Helper()
	if lock.holds() != held {
		s.Fatalf("the slot is held: %v; the problem is %q", !held, s.problem("fleet"))
	}
}

func TestRebootWaitsForASlot(t *testing.T) {
	inFleet(t, func(s *site, lock *lockServer) {
		lock.set(&lock.others, true)
		s.pass(untilDue)
		s.wantDecision("host", "blocked", "fleet_slot")
		s.wantText(fmt.Sprint(s.rejuvenate("host")), "hv2 has the slot")
		lock.set(&lock.down, true)
		s.pass(30 * time.Minute)
		s.wantDecision("host", "blocked", "fleet_unreachable")
		s.wantActions()

		lock.set(&lock.others, false)
		lock.set(&lock.down, false)
		s.pass(time.Hour)
		s.wantActions("host done")
		s.wantIntact(2)
		s.wantSlot(lock, false)
	}, hostLeak)
}

func TestRecoveryNeedsNoCoordinator(t *testing.T) {
	for name, strike := range map[string]func(*site){
		"reboot":    func(s *site) { s.pass(22 * time.Second) },
		"power cut": func(s *site) { s.untilEvacuating(); s.fake.CutPower() },
		"rollback":  func(s *site) { s.untilEvacuating() },
	} {
		t.Run(name, func(t *testing.T) {
			inFleet(t, func(s *site, lock *lockServer) {
				s.must(s.rejuvenate("host"))
				strike(s)
				lock.set(&lock.down, true)
				s.pass(20 * time.Minute)
				if state := s.fake.State("web"); state.Here.State != libvirt.Running || state.Boots != 1 || (s.fake.Boots() == 1) != (name == "rollback") {
					s.Errorf("after %d boots of the host: %+v", s.fake.Boots(), state)
				}
				s.wantText(s.problem("fleet"), "cannot be given back")
				s.stop()
				lock.set(&lock.down, false)
				s.pass(2 * time.Minute)
				s.wantSlot(lock, false)
			})
		})
	}
}

func TestStrandedGuestKeepsTheSlot(t *testing.T) {
	for name, end := range map[string]func(*site){
		"until it is started": func(s *site) {
			s.must(s.fake.Meddle(fakeworld.Here, "web", libvirt.RemoveImage))
			s.must(s.fake.Meddle(fakeworld.Here, "web", libvirt.Start))
		},
		"until an unlock": func(s *site) {
			_, err := s.agent.ChangeFleet(s.Context(), api.Unlock, api.FleetRequest{Host: "hv1"})
			s.must(err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inFleet(t, func(s *site, lock *lockServer) {
				s.config.Sample.Interval.Duration, s.config.Fleet.Heartbeat.Duration = 2*time.Hour, time.Hour
				s.must(s.rejuvenate("host"))
				s.untilEvacuating()
				s.fake.DamageImage("web")
				s.pass(8 * 24 * time.Hour) // past the warning of the guest
				s.stop()
				s.pass(3 * time.Hour)
				s.wantSlot(lock, true)
				s.wantText(s.problem("fleet"), `guest "web" has not come back`)
				end(s)
				s.pass(5 * time.Hour)
				s.wantSlot(lock, false)
				s.wantText("<"+s.problem("fleet")+">", "<>")
			})
		})
	}
}

func TestOnlyARealRebootTakesASlot(t *testing.T) {
	inFleet(t, func(s *site, lock *lockServer) {
		lock.set(&lock.down, true)
		s.must(s.rejuvenate("service:app"))
		s.pass(10 * time.Minute)
		lock.set(&lock.down, false)
		_, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: "host", DryRun: true})
		s.must(err)
		s.wantSlot(lock, false)
		s.wantActions("service:app done")
	})
}
