package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/estimator"
	"rejuvd/internal/analysis"
	"rejuvd/internal/seriesfile"
)

func analyzeInput(t *testing.T, input string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	root := newRootCommand()
	root.SetArgs(append([]string{"analyze"}, args...))
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(&errs)
	return execute(t.Context(), root), out.String(), errs.String()
}

func analyzeToJSON(t *testing.T, input string, args ...string) []seriesJSON {
	t.Helper()
	status, stdout, stderr := analyzeInput(t, input, append(args, "-", "--json")...)
	var result analysisJSON
	if err := json.Unmarshal([]byte(stdout), &result); status != 0 || err != nil {
		t.Fatalf("status %d, %v: %s", status, err, stderr)
	}
	return result.Series
}

// hourlyLeak has 501 rows. In them used goes from 1000 to 6000, at 10 an hour, and free is what that leaves of 8000.
func hourlyLeak(header string, row func(seconds int, used, free, noise float64) string) string {
	random := rand.New(rand.NewPCG(1, 2))
	lines := []string{header}
	for hour := range 501 {
		used := float64(1000+10*hour) + math.Round(5*random.NormFloat64())
		lines = append(lines, row(3600*hour, used, 8000-used, math.Round(500+20*random.NormFloat64())))
	}
	return strings.Join(lines, "\n") + "\n"
}

func leakTable(header string) string {
	return hourlyLeak(header, func(seconds int, used, free, noise float64) string {
		return fmt.Sprintf("%d,%g,%g,%g", seconds, noise, used, free)
	})
}

func checkRunsOut(t *testing.T, s seriesJSON, hours float64) {
	t.Helper()
	if s.Verdict != "aging" || s.ExhaustedIn == nil {
		t.Fatalf("%s is %s with no forecast: %s", s.Name, s.Verdict, s.Reason)
	}
	if got := s.ExhaustedIn.Estimate / 3600; math.Abs(got/hours-1) > 0.1 {
		t.Errorf("%s runs out in %g hours, want %g", s.Name, got, hours)
	}
	if got := s.SlopePerSecond * 3600; math.Abs(got-10) > 0.5 {
		t.Errorf("%s is used up at %g an hour, want 10", s.Name, got)
	}
}

func TestAnalyzeJSONHasTheFixedFields(t *testing.T) {
	path := filepath.Join(t.TempDir(), "few.csv")
	if err := os.WriteFile(path, []byte("time,value,load\n30,4,1\n20,2,1\n10,2,1\n0,1,1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	status, stdout, stderr := analyzeInput(t, "", path, "--json")
	if status != 0 || stderr != "" || strings.Count(stdout, `"name"`) != 1 {
		t.Fatalf("status %d: %s%s", status, stdout, stderr)
	}
	// Five of the six pairs rise and one is tied, so the variance is (4·3·13 − 2·1·9)/18.
	for _, want := range []string{
		`"series": [`, `"name": "value"`, `"samples": 4,`, `"first": 1,`, `"last": 4,`, `"span_seconds": 30,`, `"verdict": "unknown"`,
		`"reason": "`, `"slope_per_second": `, `"exhausted_in_seconds": null`, `"mann_kendall": {`,
		`"s": 5,`, `"variance": 7.66666`, `"z": 1.44463`, `"p": 0.14856`, `"sen_slope_per_second": 0.1`,
	} {
		if !strings.Contains(stdout, want) {
			t.Errorf("no %s in\n%s", want, stdout)
		}
	}
}

func TestAnalyzeLimits(t *testing.T) {
	for _, c := range []struct {
		header, args string
		hours        float64
	}{
		{"time,cache,used,free", "--column used --limit 7000", 100},
		{"time,cache,used,free", "--column used --limit 7kB", 100},
		{"time,cache,used (MiB),free", "--column used --limit 8GiB", 219.2},
		{"time,cache,used,free", "--column used --unit KiB --limit 8MiB", 219.2},
		{"time,cache,used,free", "--column free", 200},
		{"time,cache,used,free", "--column free --limit 1000", 100},
		{"time,cache,used,free_kb", "--column free --limit 1MiB", 97.6},
		{"time,cache,used,left", "--column left --direction down", 200},
	} {
		t.Run(c.args, func(t *testing.T) {
			checkRunsOut(t, analyzeToJSON(t, leakTable(c.header), strings.Fields(c.args)...)[0], c.hours)
		})
	}
}

func TestAnalyzeKeepsACeilingFromWhatFalls(t *testing.T) {
	all := analyzeToJSON(t, leakTable("time,cache,used,free"), "--limit", "7000")
	checkRunsOut(t, all[1], 100)
	checkRunsOut(t, all[2], 200)
	if free := all[2]; !free.Falls || free.First < free.Last || free.MannKendall.S >= 0 {
		t.Errorf("the raw figures were turned round too: %+v", free)
	}
}

func TestAnalyzeReadsAnExport(t *testing.T) {
	input := hourlyLeak("time,target,signal,unit,value,min,max,limit,load,starts,epoch", func(seconds int, used, _, _ float64) string {
		at := time.Unix(int64(1760000000+seconds), 0).UTC().Format("2006-01-02T15:04:05.000Z")
		return fmt.Sprintf("%s,service:ovs,memory,bytes,%g,,,7000,2,0,a\n%[1]s,host,guest_starts,count,%[2]g,,,,,,b", at, used)
	})
	all := analyzeToJSON(t, input)
	checkRunsOut(t, all[0], 100)
	if all[1].Verdict != "unknown" {
		t.Errorf("guest starts were judged %s", all[1].Verdict)
	}
}

func TestAnalyzeGivesAttributionInTheColumnsUnit(t *testing.T) {
	inKiB := analysis.Result{Series: seriesfile.Series{Time: []float64{0}, Value: []float64{1}}, Gain: -1024}
	inKiB.Attribution = &estimator.Attribution{PerStart: 3072}
	if got := newAnalysisJSON([]analysis.Result{inKiB}).Series[0].Attribution; got == nil || *got != (attributionJSON{PerStart: 3}) {
		t.Errorf("attribution is %+v, want 3 for each start", got)
	}
}

func TestAnalyzeLetsLoadExplainGrowth(t *testing.T) {
	input := hourlyLeak("time,value,load", func(seconds int, _, _, noise float64) string {
		guests := seconds/(25*3600) + seconds/(7*3600)%3
		return fmt.Sprintf("%d,%g,%d", seconds, noise+float64(200*guests), guests)
	})
	if s := analyzeToJSON(t, input)[0]; s.Verdict != "stable" {
		t.Errorf("with its load it is %s: %s", s.Verdict, s.Reason)
	}
	if s := analyzeToJSON(t, strings.Replace(input, "load", "other", 1))[0]; s.Verdict != "aging" {
		t.Errorf("without its load it is %s: %s", s.Verdict, s.Reason)
	}
}

func TestAnalyzeReportPutsTheWorstFirst(t *testing.T) {
	_, stdout, stderr := analyzeInput(t, leakTable("time,cache\x1b[2J,used (MiB),free (MiB)")+"oops\n", "-")
	lines := strings.Split(stdout, "\n")
	for i, wants := range [][]string{
		{"SERIES", "RUNS OUT"},
		{"free (MiB)", "aging", "21 days", "GiB", "-240 MiB/day", "in about 8."},
		{"used (MiB)", "aging", " 240 MiB/day"},
		{"cache?[2J", "stable"},
	} {
		for _, want := range wants {
			if !strings.Contains(lines[i], want) {
				t.Errorf("line %d lacks %q:\n%s", i+1, want, stdout)
			}
		}
	}
	if !strings.Contains(stdout, "90% interval") || !strings.Contains(stderr, `standard input: skipped 1 line`) {
		t.Errorf("no interval, or no word of the skipped line:\n%s%s", stdout, stderr)
	}
}

func TestAnalyzeRefusesBadInput(t *testing.T) {
	for args, want := range map[string]string{
		"no-such-file.csv":             "no such file",
		".":                            "is a directory",
		"- --column usde":              `the nearest is "used"`,
		"- --limit -5":                 "not negative",
		"- --limit NaN":                "not negative",
		"- --column used --limit 2GiB": "--unit",
		"- --column used --limit 90%":  "bare number",
		"- --date-order first":         "dmy, mdy or ymd",
		"- --interval 0":               "more than 0",
	} {
		status, stdout, stderr := analyzeInput(t, leakTable("time,cache,used,free"), strings.Fields(args)...)
		if status != exitBadInput || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, output %q, and %q lacks %q", args, status, stdout, stderr, want)
		}
	}
}

func TestAnalyzeStopsWaitingForInputWhenInterrupted(t *testing.T) {
	silent, end := io.Pipe()
	defer end.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	root := newRootCommand()
	root.SetArgs([]string{"analyze", "-"})
	root.SetIn(silent)
	root.SetErr(io.Discard)
	if status := execute(ctx, root); status != exitFailure {
		t.Errorf("status is %d", status)
	}
}

func TestAnalyzeLimitThatEverySampleIsPast(t *testing.T) {
	input := leakTable("time,noise,used,free")
	runCommand(t, input, "analyze", "-", "--column", "free", "--limit", "16000").want(t, 0, "--limit 16000 is left out", "It reaches 0 ")
	runCommand(t, input, "analyze", "-", "--column", "used", "--limit", "16").want(t, 0, "past 16 since the first sample")
	// Among several hosts, one that is always under the floor is the worst, not a mistake.
	twoHosts := hourlyLeak("time,free_a,free_b", func(seconds int, _, free, _ float64) string {
		return fmt.Sprintf("%d,%f,%f", seconds, free, free/100)
	})
	runCommand(t, twoHosts, "analyze", "-", "--limit", "1000").want(t, 0, "since the first sample", "It reaches 1000 ")
}

func TestAnalyzeLimitThatGivesNoForecast(t *testing.T) {
	input := leakTable("time,noise,used,free")
	runCommand(t, input, "analyze", "-", "--column", "used", "--limit", "0").want(t, 2, "above 0")
	runCommand(t, input, "analyze", "-", "--column", "free", "--limit", "0").want(t, 0, "It reaches 0 ")
	runCommand(t, strings.Replace(input, "used", "used (MiB)", 1), "analyze", "-", "--column", "used", "--limit", "1e308").want(t, 0, "does not reach")
}

func TestRepeatedFlagsAreRefused(t *testing.T) {
	for _, line := range []string{
		"analyze - --column a --column b", "analyze - --by a --by b", "analyze --query a --query b",
		"model server --params a --params b", "model server --by technique=cold --by clock_memory=resume",
	} {
		runCommand(t, "", strings.Fields(line)...).want(t, 2, "only once")
	}
}

func TestAnalyzePlotsTheWorstFew(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plot.svg")
	input := strings.ReplaceAll(leakTable("time,cache,used,free"), "\n", ",1,1\n")
	status, _, stderr := analyzeInput(t, strings.Replace(input, ",1,1", ",one,last", 1), "-", "--plot", path)
	svg, err := os.ReadFile(path)
	if status != 0 || err != nil || !strings.Contains(stderr, "worst 4 of 5") {
		t.Fatalf("status %d, %v: %s", status, err, stderr)
	}
	if first, second := strings.Index(string(svg), "free: aging"), strings.Index(string(svg), "used: aging"); first < 0 || second < first {
		t.Errorf("the titles are at %d and %d", first, second)
	}
}
