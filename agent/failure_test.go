package agent

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"testing"
	"time"

	"rejuvd/internal/target"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

// kill ends the agent with nothing more written to the journal.
func (r *rig) kill() {
	_, _ = r.agent.files.journal.Close(), r.agent.Close()
	r.agent = nil
}

func (r *rig) crashHost() {
	r.kill()
	r.wallShift += units.Duration(r.uptime)
	r.reboot()
}

// wantFailed checks the epochs that have ended, in the history and in the fit.
func (r *rig) wantFailed(target string, want ...bool) (epochs []api.Epoch) {
	r.Helper()
	var got []bool
	failures := 0
	for _, epoch := range r.agent.History(api.Filter{Target: target}).Epochs {
		if epoch.EndedAt != nil {
			epochs, got = append(epochs, epoch), append(got, epoch.Failed)
		}
		if epoch.Failed {
			failures++
		}
	}
	e := learnedOf(r.T, r.agent, target).Evidence
	if !slices.Equal(got, want) || e.Failures != failures || e.Censored+e.Projected != len(want)-failures+1 {
		r.Fatalf("want the failures %v, got %+v\n%+v", want, epochs, e)
	}
	return epochs
}

func TestHostFailsOnlyIfItGoesDownUnderTheAgent(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.pass(10 * time.Minute)
	r.reboot()
	r.pass(10 * time.Minute)
	r.crashHost()
	r.pass(10 * time.Minute)
	r.kill() // and the host runs on for days, to be rebooted in some way
	r.wallShift += 3 * day
	r.reboot()
	r.kill() // only the agent
	r.pass(10 * time.Minute)
	r.wantFailed(hostTarget, false, true, false)
	r.wantFailed("service:app", false, false, false)
}

func TestServiceFailsOnlyOnEvidence(t *testing.T) {
	r := newRig(t, configs.Observe)
	var silent, oomKilled bool
	r.edit = func(round *collector.Round) {
		round.OOMKilled, oomKilled = oomKilled, false
		round.Targets[1].Unit, round.Targets[1].Silent, round.Targets[1].Answered = "", silent, !silent
	}
	hang := func(span time.Duration) {
		silent = true
		r.pass(span)
		silent = false
	}
	for _, happen := range []func(){
		func() { oomKilled = true },
		func() { oomKilled = true; r.pass(time.Minute) }, // of another process
		func() { hang(10 * time.Minute) },
		func() { hang(70 * time.Minute) },
		func() { hang(70 * time.Minute); r.pass(time.Minute) },
	} {
		r.pass(10 * time.Minute)
		happen()
		r.restart()
	}
	r.pass(time.Minute)
	r.wantFailed("service:app", true, false, false, true, false)
}

func TestGuestFailsOnLibvirtsWordWheneverThatComes(t *testing.T) {
	for name, at := range map[string]int{"early": 2, "in time": 3, "late": 4, "never": -1} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.config.Guest = []configs.Guest{{Name: "db", Renew: configs.RenewSave}}
			rounds := 0
			r.edit = func(round *collector.Round) {
				if rounds++; rounds == at {
					round.CrashedGuests = []string{"db"}
				}
				guest := collector.Target{Name: "guest:db", Instance: "first", Readings: round.Targets[0].Readings}
				if rounds >= 3 {
					guest.Instance = "second"
				}
				round.Targets = append(round.Targets, guest)
			}
			r.pass(30 * time.Minute)
			r.wantFailed("guest:db", at > 0)
		})
	}
}

func (r *rig) reclassify(epoch uint64, as string) (code int) {
	r.serve(func() {
		_, err := r.agent.Reclassify(r.Context(), api.Reclassification{Epoch: epoch, As: as, Reason: "power cut"})
		if refusal, refused := errors.AsType[*api.Error](err); refused {
			code = refusal.Code
		}
	})
	r.pass(time.Minute)
	return code
}

func TestOperatorsWordOnAnEpochLasts(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.pass(10 * time.Minute)
	r.crashHost()
	r.pass(10 * time.Minute)
	r.reboot()
	epochs := r.wantFailed(hostTarget, true, false)
	r.stop()
	r.start()

	r.reclassify(epochs[0].ID, api.AsClean)
	r.wantFailed(hostTarget, false, false)
	r.reclassify(epochs[1].ID, api.AsFailure)
	r.kill()
	r.start()
	if first := r.wantFailed(hostTarget, false, true)[0]; first.Reclassified != "power cut" || first.Ending != "crashed" {
		t.Errorf("%+v", first)
	}
	if running, unknown := r.reclassify(r.agent.found.Find(target.TheHost).Epoch.ID, api.AsFailure), r.reclassify(99, api.AsClean); running != http.StatusConflict || unknown != http.StatusNotFound {
		t.Error(running, unknown)
	}
}

func TestUnreadableLessonIsMadeUpFromTheEpochs(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.pass(10 * time.Minute)
	r.crashHost()
	if err := r.agent.files.journal.PutLessons(store.Lesson{Target: hostTarget, Epoch: 3, Record: json.RawMessage(`{"version":99}`)}); err != nil {
		t.Fatal(err)
	}
	r.kill()
	r.start()
	if r.wantFailed(hostTarget, true); r.events("learning_restarted") != 1 {
		t.Error(r.agent.History(api.Filter{}).Events)
	}
}

func TestLessonsAreWrittenOnceAnHour(t *testing.T) {
	r := newRig(t, configs.Observe)
	var written []float64
	for range 70 {
		r.pass(time.Minute)
		written = append(written, r.agent.files.journal.Lesson(hostTarget).Through)
	}
	if written = slices.Compact(written); len(written) != 1+3 {
		t.Errorf("in three and a half hours: %v", written)
	}
}
