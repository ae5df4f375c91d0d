package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/internal/params"
	"rejuvd/internal/sweep"
	"rejuvd/model"
)

func TestModelsAreListedAndDescribed(t *testing.T) {
	for _, m := range publishedModels() {
		runCommand(t, "", "model").want(t, 0, m.name, m.summary)
		runCommand(t, "", "model", "--json").want(t, 0, `"name": "`+m.name)
		if help := runCommand(t, "", "model", m.name, "--help").want(t, 0, "Keys", "Results"); strings.Contains(help.stdout, "\n      \n") {
			t.Errorf("a key of %s has no help:\n%s", m.name, help.stdout)
		}
		if got := (sweep.Solution{Fields: m.results}).Pick(m.headline); len(got) != len(m.headline) {
			t.Errorf("%s lacks one of the results %v", m.name, m.headline)
		}
	}
	runCommand(t, "", "model", "server", "--help").want(t, 0, "vm_interval = 24 (hours)")
}

func TestModelTakesTheFileAndThenSettings(t *testing.T) {
	runCommand(t, "", "model", "server").want(t, 0, "0.998061", "16.9897 hours a year")
	runCommand(t, "technique = 'warm'\nvm_interval = 1", "model", "server", "--set", "vm_interval=24", "--params", "-", "--json").
		want(t, 0, `"availability": 0.99805024`)
	runCommand(t, "", "model", "spares", "--set", "renew=weakest", "--show", "days").want(t, 0, "[48, 69, 102] days")
}

func TestModelRefusesByName(t *testing.T) {
	for line, want := range map[string]string{
		"srver":                                 `the nearest is "server"`,
		"srver --set a=1":                       `the nearest is "server"`,
		"server params.json":                    "--params",
		"server --params /no/such/file":         "/no/such/file: no such file",
		"server --set vm_intervall=1":           `"vm_interval"`,
		"server --set vm_interval=-1":           "vm_interval: -1 is impossible",
		"server --set clock_stages=100000":      "clock_stages",
		"server --show availabili":              `"availability"`,
		"server --plot a.png":                   "needs --sweep",
		"server --sweep vm_interval":            "KEY=FROM:TO",
		"server --sweep vm_interval=1:x":        `"x" is not a finite number`,
		"server --sweep vm_interval=1:9:2":      "--points",
		"server --sweep technique=cold:warm":    "list its values",
		"server --sweep clock_stages=1:2.5":     "whole numbers",
		"server --sweep clock_stages=1:900":     "at clock_stages = 900",
		"server --sweep vm_interval=0:9 --log":  "above 0",
		"power --sweep timeout=1:9 --points 1":  "from 2 to",
		"power --sweep timeout=1:9 --plot a.gz": ".svg or .png",
		"power --csv --json":                    "csv",

		"power --sweep timeout=1:9 --by timeout=1,2":                 "varied twice",
		"power --sweep timeout=1:9 --sweep sources=1,2":              "as many each",
		"power --sweep timeout=1:9 --points 9000 --by sources=1,2":   "the limit is 10000",
		"power --sweep timeout=1:9 --show sleeps --plot nothing.svg": "cannot be plotted",
	} {
		if r := runCommand(t, "", strings.Fields("model "+line)...).want(t, 2, want); r.stdout != "" {
			t.Errorf("%s printed %s", line, r.stdout)
		}
	}
}

func TestSweepOutputs(t *testing.T) {
	sweep := strings.Fields("model server --sweep vm_interval=12:24 --points 2 --by technique=cold,warm")
	runCommand(t, "", sweep...).want(t, 0, "technique  vm_interval (hours)  availability", "warm       24                   0.99805 ")
	runCommand(t, "", append(sweep, "--csv")...).
		want(t, 0, "technique,vm_interval,availability,unavailability,downtime_hours_per_year,vmm_interval,", "\ncold,24,0.99806053")
	var got struct {
		Points []struct {
			Params struct{ Technique string }
			Result struct{ Availability float64 }
		}
	}
	err := json.Unmarshal([]byte(runCommand(t, "", append(sweep, "--json")...).want(t, 0).stdout), &got)
	if err != nil || len(got.Points) != 4 || got.Points[3].Params.Technique != "warm" || math.Abs(got.Points[3].Result.Availability-0.99805024) > 1e-8 {
		t.Errorf("%+v, %v", got, err)
	}
	runCommand(t, "", strings.Fields("model power --sweep rate_high=1/500:1/100 --sweep rate_low=0:0.002 --csv")...).want(t, 0, "\n0.006,0.001,")
	runCommand(t, "", strings.Fields("model server --sweep vmm_interval=168,null --show vmm_interval")...).want(t, 0, "result.vmm_interval")
}

func TestSweepPlots(t *testing.T) {
	for line, wants := range map[string][]string{
		"server --sweep vm_interval=6:96 --log --points 3 --by technique=cold,warm": {"technique = warm", "vm_interval (hours)", "server: availability"},
		"power --sweep timeout=0,50,null --show timeout,watts":                      {">null<", "power: watts"},
		"spares --sweep threshold=0.9,0.99 --show days":                             {"item 1"},
		"spares --sweep times=1 --set gates={primary=9}":                            {"spares: count"},
	} {
		path := filepath.Join(t.TempDir(), "plot.svg")
		runCommand(t, "", append(strings.Fields("model "+line), "--plot", path)...).want(t, 0)
		image, err := os.ReadFile(path)
		for _, want := range wants {
			if !strings.Contains(string(image), want) {
				t.Errorf("%s: no %q in the plot (%v)", line, want, err)
			}
		}
	}
}

type stubNumber struct {
	X float64 `json:"x"`
}

func solveStub(ctx context.Context, t *testing.T, progress io.Writer, solve func(context.Context, stubNumber) (stubNumber, error)) error {
	s, err := newModel("stub", "", func() stubNumber { return stubNumber{} }, solve).pose.Plan(params.File{}, nil, sweep.Spec{Along: []string{"x=1,2"}})
	if err != nil {
		t.Fatal(err)
	}
	return solveSweep(ctx, s, progress)
}

func TestLongSolveShowsProgressAndStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(3*time.Second, cancel)
		var progress strings.Builder
		err := solveStub(ctx, t, &progress, func(ctx context.Context, p stubNumber) (stubNumber, error) {
			_ = model.Checkpoint(ctx, "pass 7")
			<-ctx.Done()
			return p, ctx.Err()
		})
		if !errors.Is(err, errInterrupted) || progress.String() != "rejuvd: solving for 1 s: point 1 of 2, pass 7\n" {
			t.Errorf("%v, after %q", err, progress.String())
		}
	})
}

func TestResultThatIsNoNumberIsAFailure(t *testing.T) {
	err := solveStub(t.Context(), t, io.Discard, func(context.Context, stubNumber) (stubNumber, error) { return stubNumber{math.NaN()}, nil })
	if !errors.Is(err, model.ErrNotConverged) || errors.As(err, new(inputError)) {
		t.Error(err)
	}
}

func TestSparesRefusesAHorizonThatItCannotSchedule(t *testing.T) {
	runCommand(t, "", "model", "spares", "--set", "horizon=1e9").want(t, 2, "horizon: it holds more than")
}
