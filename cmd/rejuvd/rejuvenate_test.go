package main

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// scripted is a daemon that only tells a story, so no command can reboot anything.
type scripted struct {
	api.Backend
	obstacles []api.Reason
	// steps are the answers about the action, in turn. After the last, the daemon is gone.
	steps        []api.Action
	next, starts atomic.Int32
}

func (s *scripted) Plan(context.Context) (api.Plan, error) {
	from := time.Date(2030, 1, 5, 2, 0, 0, 0, time.FixedZone("", 3600))
	return api.Plan{
		Mode: "act", Window: &api.Window{From: from, To: from.Add(4 * time.Hour)}, Guests: rebootAt("", "waiting", "").Guests, Obstacles: s.obstacles,
		Decisions: []api.Decision{{Target: "host", Step: "blocked", Reasons: []api.Reason{{Text: "the reboot is due"}}}},
	}, nil
}

func (s *scripted) Rejuvenate(_ context.Context, request api.Request) (api.Action, error) {
	action := rebootAt("prepare", "waiting", "running")
	switch {
	case request.DryRun && s.obstacles != nil:
		action.Outcome, action.Obstacles = api.Blocked, s.obstacles
	case request.DryRun:
		action.Outcome = api.Planned
	case s.obstacles != nil:
		return action, &api.Error{Code: http.StatusConflict, Message: s.obstacles[0].Text}
	default:
		s.starts.Add(1)
	}
	return action, nil
}

func (s *scripted) Abort(context.Context) (api.Action, error) {
	return rebootAt("restore", "returning", "running"), nil
}

func (s *scripted) Action(uint64) (api.Action, bool) {
	step := int(s.next.Add(1)) - 1
	if step >= len(s.steps) {
		panic(http.ErrAbortHandler)
	}
	return s.steps[step], true
}

func (s *scripted) History(api.Filter) api.History { return api.History{Actions: s.steps} }

func rebootAt(phase, stage, outcome string) api.Action {
	action := api.Action{
		Target: "host", Phase: phase, Outcome: outcome, Detail: "migrate 1 guest, save 1 guest and reboot the host",
		Guests: []api.Guest{
			{Name: "web", Fate: "migrate", Peer: "qemu+tls://hv2/system", Fallback: "save", Stage: stage, ExpectedDowntimeSeconds: 0.5, DowntimeSeconds: new(0.05)},
			{Name: "db", Fate: "save", Why: "it cannot migrate", Stage: stage, ExpectedDowntimeSeconds: 45, DowntimeSeconds: new(41.0)},
		},
	}
	if phase == "verify" {
		action.EndedAt = new(time.Now())
		action.Effects = []api.Effect{{Signal: "memory", Unit: "bytes", Before: 3 << 30, After: new(float64(400 << 20))}}
	}
	return action
}

func (s *scripted) run(t *testing.T, stdin string, args ...string) result {
	dir, err := os.MkdirTemp("", "rejuvd") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "socket")
	listener, err := api.Listen(socket)
	if err != nil {
		t.Fatal(err)
	}
	go serve(t.Context(), api.NewServer(s), listener)
	return runCommand(t, stdin, append(args, "--socket", socket)...)
}

const fateTable = `GUEST  FATE                                         EXPECTED DOWNTIME  WHY
web    migrate to qemu+tls://hv2/system, else save  500 ms             -
db     save                                         45 s               it cannot migrate
Expected downtime, summed over the guests: 45.5 s.
`

var backup = []api.Reason{{Code: "blocker", Text: "the blocker file /run/backup exists"}}

func TestPlanShowsFatesAndWhatBlocks(t *testing.T) {
	daemon := &scripted{obstacles: backup}
	daemon.run(t, "", "plan").want(t, 0, "host (blocked): the reboot is due.\n", "Window: Sat 2030-01-05 02:00 +01:00, for 4 hours.\n",
		fateTable+"Blocked: the blocker file /run/backup exists.\n")
	daemon.run(t, "", "plan", "--json").want(t, 0, `"expected_downtime_seconds": 45`)
}

func TestNoRebootBeginsWithoutAYes(t *testing.T) {
	free, blocked := new(scripted), &scripted{obstacles: backup}
	free.run(t, "", "rejuvenate", "host", "--dry-run", "--yes").want(t, 0, fateTable, "Nothing was done.")
	for _, answer := range []string{"", "\n", "no\n"} {
		free.run(t, answer, "rejuvenate", "host").want(t, 1, fateTable, "save 1 guest and reboot the host. Go on? [y/N]", "nothing was done")
	}
	for _, flag := range []string{"--dry-run", "--yes", "--json"} {
		if got := blocked.run(t, "y\n", "rejuvenate", "host", flag).want(t, 1); !strings.Contains(got.stderr, backup[0].Text) {
			t.Errorf("%s: %+v", flag, got)
		}
	}
	if free.starts.Load() > 0 {
		t.Error("it began")
	}
}

func TestRejuvenateFollowsEachGuest(t *testing.T) {
	leaving, away := rebootAt("evacuate", "leaving", "running"), rebootAt("look-again", "away", "running")
	for name, c := range map[string]struct {
		then []api.Action
		code int
		want string
	}{
		"the reboot is accepted":       {[]api.Action{away, rebootAt("rebooting", "away", "running")}, 0, "  web runs on qemu+tls://hv2/system\n  db is saved\n"},
		"the shutdown ends the daemon": {[]api.Action{away}, 0, "The reboot is under way."},
		"the daemon dies too early":    {nil, 1, "did not answer"},
		"it is rolled back":            {[]api.Action{rebootAt("verify", "back", "aborted")}, 1, "host: aborted"},
		"a guest is stranded":          {[]api.Action{rebootAt("verify", "stranded", "failed")}, 1, "db NEEDS YOU"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			daemon := &scripted{steps: slices.Concat([]api.Action{leaving, leaving}, c.then)}
			if got := daemon.run(t, "y\n", "rejuvenate", "host").want(t, c.code, c.want); strings.Count(got.stderr, "db is being saved") != 1 {
				t.Errorf("%+v", got)
			}
		})
	}
}

func TestAbortSucceedsOnlyIfEveryGuestIsBack(t *testing.T) {
	(&scripted{steps: []api.Action{rebootAt("verify", "back", "aborted")}}).run(t, "", "abort").want(t, 0, "db is being resumed", "db is back", "rolled back")
	(&scripted{steps: []api.Action{rebootAt("verify", "stranded", "failed")}}).run(t, "", "abort").want(t, 1, "db NEEDS YOU")
}

func TestHistoryShowsDowntimeAndWhatWasReclaimed(t *testing.T) {
	(&scripted{steps: []api.Action{rebootAt("verify", "back", "done")}}).run(t, "", "history").want(t, 0,
		"effect: memory 3 GiB -> 400 MiB\n", "web (migrate) is back, after a downtime of 50 ms\n", "db (save) is back, after a downtime of 41 s\n")
}

func TestHoldOnARealDaemon(t *testing.T) {
	d := newDaemon(t, "observe")
	d.run("", "hold", "--for", "soon").want(t, 2, `"12h"`)
	d.run("", "hold", "one", "--reason", "two").want(t, 2, "given twice")
	d.run("", "hold", "2h").want(t, 2, "write --for 2h")
	d.run("", "hold", "quarter", "end", "--for", "3d").want(t, 0, "On hold (quarter end) until 2")
	d.stop()
	d.start()
	d.run("", "status").want(t, 0, "On hold (quarter end)")
	d.run("", "plan").want(t, 0, "A reboot is not possible now.", "on hold (quarter end) for another 3 days")
	d.run("", "release").want(t, 0, "free of any hold")
	d.run("", "rejuvenate", "host", "--yes").want(t, 1, "cannot tell which guests run here")
	d.run("", "rejuvenate", "host", "--guests", "warm").want(t, 2, "use migrate, save or cold")
	d.run("", "abort").want(t, 1, "no action is under way")
}
