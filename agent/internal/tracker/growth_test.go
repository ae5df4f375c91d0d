package tracker

import (
	"testing"

	"rejuvd/collector"
	"rejuvd/estimator"
)

func TestTheLeakIsBlamedAndNotTheWarmUp(t *testing.T) {
	var s Signal
	read := func(at, cache, worker float64, verdict estimator.Verdict) {
		s.ReadAt, s.Assessment.Verdict = at, verdict
		s.Breakdown = &collector.Breakdown{Holders: []collector.Part{
			{Name: "process:cache", PID: 1, Value: cache}, {Name: "process:worker", PID: 2, Value: 500}, {Name: "process:worker", PID: 3, Value: worker},
		}}
		s.followGrowth(10)
	}
	read(0, 0, 0, estimator.Unknown)
	read(10, 1000, 0, estimator.Stable)
	read(20, 1000, 5, estimator.Stable)
	read(30, 1001, 15, estimator.Aging)
	if want := (Growing{Holder: "process:worker", PID: 3}); s.Growing != want {
		t.Errorf("got %+v, want %+v", s.Growing, want)
	}
}
