package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/model/phasetype"
)

const agingRuns = "time (days),failed\n41,1\n58,1\n63,1\n30,0\n72,1\n49,1\n55,0\n88,1\n35,1\n67,1\n14,0\n"

func TestFitStatesTheHazard(t *testing.T) {
	runCommand(t, agingRuns, "fit", "-").want(t, 0, "The hazard rises", "rejuvenation can pay", "8 failed, 3 censored", " days to ")
	runCommand(t, "time\n0.001\n0.1\n2\n30\n900\n20000\n", "fit", "-").want(t, 0, "The hazard falls", "would add failures", "every run was taken as a failure")
	runCommand(t, "time,failed\n10,1\n45,1\n70,0\n80,0\n90,0\n", "fit", "-").want(t, 0, "cannot tell", "no reason to rejuvenate", "extrapolated")
	runCommand(t, "time\n99\n100\n101\n", "fit", "-").want(t, 0, "misses the aim of 0.01")
}

func TestFitExplainsWhyThereIsNone(t *testing.T) {
	for input, want := range map[string]string{
		"time,failed\n5,0\n9,0\n":  "no failures",
		"time,failed\n5,1\n9,0\n":  "only one failure",
		"time,failed\n5,1\n5,1\n":  "same time",
		"time,failed\n5,1\n0,1\n":  "line 3: a failure at time 0",
		"time,failed\n5,1\n-1,1\n": "negative",
	} {
		if r := runCommand(t, input, "fit", "-", "--json").want(t, 2, want); r.stdout != "" {
			t.Errorf("%q printed %s", input, r.stdout)
		}
	}
}

func TestFitJSON(t *testing.T) {
	r := runCommand(t, agingRuns, "fit", "-", "--json").want(t, 0, `"log_likelihood"`, `"phase_type"`, `"max_cdf_error"`, `"hazard": "rising"`)
	var fit fitJSON
	if err := json.Unmarshal([]byte(r.stdout), &fit); err != nil {
		t.Fatal(err)
	}
	phases := phasetype.Distribution{Initial: fit.PhaseType.Initial, Generator: fit.PhaseType.Generator}
	if got := phases.Survival(fit.Weibull.Scale); math.Abs(got-1/math.E) > fit.PhaseType.MaxCDFError || fit.PhaseType.MaxCDFError > 0.01 {
		t.Errorf("%g survive to the scale, want 1/e within %g", got, fit.PhaseType.MaxCDFError)
	}
	unbounded := "time,failed\n1e-9,1\n1,1\n" + strings.Repeat("1e9,0\n", 500)
	runCommand(t, unbounded, "fit", "-", "--json").want(t, 0, `"high": null`)
}

func TestFitPlot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plot.svg")
	runCommand(t, agingRuns, "fit", "-", "--plot", path).want(t, 0)
	image, err := os.ReadFile(path)
	for _, text := range []string{"8 failed, 3 censored", "age, in days", ">50%<"} {
		if !strings.Contains(string(image), text) {
			t.Errorf("no %q in the plot (%v)", text, err)
		}
	}
	runCommand(t, agingRuns, "fit", "-", "--plot", "plot.gif").want(t, 2, ".svg or .png")
}
