package analysis

import (
	"strings"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/seriesfile"
)

func TestOneRunTellsTeethFromRestarts(t *testing.T) {
	var teeth seriesfile.Series
	for i := range 700 {
		teeth.Time, teeth.Value = append(teeth.Time, float64(60*i)), append(teeth.Value, float64(100+i%200))
	}
	judge := func(options Options) Result {
		results, err := Judge([]seriesfile.Series{teeth}, options)
		if err != nil {
			t.Fatal(err)
		}
		return results[0]
	}
	if got := judge(Options{}); got.Verdict != estimator.Aging || !strings.Contains(got.Reason, "--one-run") {
		t.Errorf("without the flag: %s: %s", got.Verdict, got.Reason)
	}
	if got := judge(Options{OneRun: true}); got.Verdict != estimator.Stable {
		t.Errorf("with the flag: %s: %s", got.Verdict, got.Reason)
	}
}
