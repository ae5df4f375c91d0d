package agent

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

func TestHoldOutlastsRestartsAndRebootsAndThenExpires(t *testing.T) {
	atSite(t, func(s *site) {
		s.hold("4h")
		s.fake.CutPower()
		s.stop()
		s.pass(untilDue)
		s.wantDecision("host", "blocked", "hold")
		s.stop()
		s.pass(20 * time.Minute)
		if hold := s.agent.Status().Hold; hold == nil || hold.Reason != "audit" || time.Until(*hold.Until).Round(5*time.Minute) != 10*time.Minute {
			s.Fatalf("%+v at %s", hold, time.Now())
		}
		s.wantActions()
		s.pass(30 * time.Minute)
		s.wantActions("host done")
		if hold := s.agent.Status().Hold; hold != nil {
			s.Errorf("%+v", hold)
		}
	}, hostLeak)
}

func TestReleaseOutlastsARestart(t *testing.T) {
	atSite(t, func(s *site) {
		s.hold("")
		s.stop()
		if err := s.rejuvenate("service:app"); err == nil {
			s.Fatal("a hold was passed")
		}
		_, err := s.agent.Release(s.Context())
		s.must(err)
		s.stop()
		s.must(s.rejuvenate("service:app"))
	})
}

func TestRequestsThatMakeNoSense(t *testing.T) {
	atSite(t, func(s *site) {
		s.pass(0)
		wantBad := func(err error) {
			s.Helper()
			if failure, ok := errors.AsType[*api.Error](err); !ok || failure.Code != http.StatusBadRequest {
				s.Errorf("got %v", err)
			}
		}
		for _, request := range []api.HoldRequest{{For: "soon"}, {For: "0s"}, {For: "-1h"}, {Reason: strings.Repeat("x", longestReason+1)}} {
			_, err := s.agent.Hold(s.Context(), request)
			wantBad(err)
		}
		for target, fate := range map[string]string{"host": "warm", "guest:db": "migrate", "service:app": "save"} {
			_, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: target, Guests: fate})
			wantBad(err)
		}
		s.wantActions()
	})
}
