package agent

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/systemd"
)

func (r *rig) wantTrueForecast() {
	r.Helper()
	s, left := r.signal("service:app"), (1024*mib-r.memory())/r.leak
	if s.Verdict != "aging" || math.Abs(s.SlopePerSecond/r.leak-1) > 0.05 || math.Abs(s.ExhaustedIn.Estimate/left-1) > 0.05 {
		r.Fatalf("got %+v %+v; the slope is %g and %g s are left", s, s.ExhaustedIn, r.leak, left)
	}
	if g := s.Growth; g == nil || math.Abs(g.Peak/r.memory()-1) > 0.05 || g.ForSeconds < s.SpanSeconds/2 || g.ForSeconds > r.uptime {
		r.Fatalf("the growth is %+v, with %g bytes in use and %g s seen", g, r.memory(), s.SpanSeconds)
	}
}

func TestVerdictWaitsForWarmUpAndSpan(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.pass(140 * time.Minute)
	if s := r.signal("service:app"); s.Verdict != "unknown" {
		t.Fatalf("too early: %+v", s)
	}
	r.pass(20 * time.Minute)
	r.wantTrueForecast()
	if signals := r.agent.Status().Signals; signals[0].Target != "service:app" || signals[1].Verdict != "stable" {
		t.Errorf("not worst first: %+v", signals)
	}
}

func TestRestartOfTheAgentStartsNothingOver(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.edit = func(round *collector.Round) { round.Guests.Started = 1 }
	r.pass(4 * time.Hour)
	starts := r.agent.Status().Guests.Starts
	r.stop()
	r.uptime += 60
	r.start()
	r.wantTrueForecast()
	r.wantEndings("")
	if n := r.events("aging"); n != 1 {
		t.Errorf("the aging was announced %d times", n)
	}
	if got := r.agent.Status().Guests.Starts; got != starts+1 {
		t.Errorf("guest starts went from %d to %d", starts, got)
	}
}

// A suspend looks the same to the agent: the wall clock jumps, and the monotonic one does not.
func TestClockStepBendsNoSlopeAndFiresNoTimer(t *testing.T) {
	r := newRig(t, configs.Act)
	for _, shift := range []time.Duration{0, -48 * time.Hour, 400 * time.Hour, time.Hour} {
		r.wallShift = shift
		r.pass(time.Hour)
	}
	r.wantTrueForecast()
	r.wantOutcomes()
	exported := slices.Collect(r.agent.Samples(api.Filter{Target: "service:app"}))[0].Samples
	if span := exported[len(exported)-1].At.Sub(exported[0].At); span.Round(time.Second) != 4*time.Hour {
		t.Errorf("the export spans %v", span)
	}
}

func TestEndingsAreToldApart(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.start()
	for _, happen := range []func(){
		func() { r.down = true }, // as a socket-activated daemon does when idle
		r.restart,
		func() { r.run++ },
		func() { r.restart(); r.failure.Restarts = 1 },
		r.restart,
		func() { r.down, r.failure = true, systemd.Failures{Result: "oom-kill"} },
	} {
		happen()
		r.pass(time.Minute)
	}
	r.wantEndings("stopped", "re-executed", "crashed", "stopped", "crashed")
}

func TestSilenceIsUnknownAndEndsNothing(t *testing.T) {
	r := newRig(t, configs.Act)
	r.pass(4 * time.Hour)
	r.unread = true
	r.pass(6 * time.Hour)
	if s := r.signal("service:app"); s.Verdict != "unknown" || s.ExhaustedIn != nil {
		t.Errorf("%+v", s)
	}
	r.wantOutcomes()
	r.wantEndings("")
}

func TestRunThatWasOutOfSightCountsOnce(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.pass(3 * time.Hour)
	r.down = true
	r.pass(time.Minute)
	r.down = false
	r.pass(time.Minute)
	r.wantEndings("")
	r.wantTrueForecast()
}

func TestGuestsOutliveLibvirtsSilence(t *testing.T) {
	r := newRig(t, configs.Observe)
	guest := func(round *collector.Round) {
		round.Targets = append(round.Targets, collector.Target{Name: "guest:db", Instance: "1"})
	}
	silence := func(round *collector.Round) {
		round.Guests, round.GuestsUnknown, round.Sources = nil, true, []collector.Source{{Name: "libvirt", Problem: "no answer"}}
	}
	ended := func() bool { return r.agent.History(api.Filter{Target: "guest:db"}).Epochs[0].EndedAt != nil }
	r.edit = guest
	r.start()
	r.edit = silence
	r.pass(10 * time.Minute)
	if ended() || r.agent.Status().Guests.Running != nil || r.events("collector_down") != 1 {
		t.Errorf("%+v\n%+v", r.agent.Status(), r.agent.History(api.Filter{}))
	}
	r.edit = nil
	r.pass(time.Minute)
	if !ended() {
		t.Error("the guest is gone, but its epoch is open")
	}
}

func TestReload(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.start()
	reload := func(config configs.Config, failure error) api.Status {
		r.serve(func() { _, _ = r.agent.Reload(t.Context(), func() (configs.Config, error) { return config, failure }) })
		return r.agent.Status()
	}
	acting := r.config
	acting.Mode = configs.Act
	if got := reload(acting, errors.New("line 3 is wrong")); got.Mode != configs.Observe || !strings.Contains(got.Problems[0].Message, "line 3") {
		t.Errorf("after a bad config: %+v", got)
	}
	if got := reload(acting, nil); got.Mode != configs.Act || len(got.Problems) > 0 {
		t.Errorf("after a good config: %+v", got)
	}
	acting.StateDir = "/elsewhere"
	if got := reload(acting, nil); r.agent.config.StateDir != r.config.StateDir || !strings.Contains(got.Problems[0].Message, "state_dir") {
		t.Errorf("after a change that needs a restart: %+v", got)
	}
}
