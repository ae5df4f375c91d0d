// Package replay turns a model's keys, a file of guest counts or a daemon's history into a scenario for the simulator.
package replay

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/model/workload"
	"rejuvd/simulator"
)

// GuestsSignal is the daemon's name for the guest count.
const GuestsSignal = "guests_running"

// FromTable takes the only series, or else the one named as a guest count, or else the load beside them.
func FromTable(t *seriesfile.Table, selection seriesfile.Selection) (*simulator.Trace, error) {
	all, err := t.Series(selection)
	if err != nil {
		return nil, err
	}
	named := slices.DeleteFunc(slices.Clone(all), func(s seriesfile.Series) bool {
		return !strings.EqualFold(s.Name, "guests") && !strings.HasSuffix(s.Name, GuestsSignal)
	})
	var s seriesfile.Series
	switch {
	case len(named) == 1:
		s = named[0]
	case selection.Column == "" && len(all) > 0 && all[0].Load != nil:
		s = all[0]
		s.Value = s.Load
	case len(all) == 1:
		s = all[0]
	default:
		return nil, fmt.Errorf("it has %d series; name the one of guest counts with --column", len(all))
	}
	start := time.Unix(0, 0)
	if s.Dated && len(s.Time) > 0 {
		start = time.Unix(int64(s.Time[0]), 0)
	}
	return simulator.NewTrace(start.UTC(), s.Time, s.Value)
}

// FromSamples joins a host's boots in order of time. It needs at least one sample, and also returns their span in seconds.
func FromSamples(samples []api.Sample) (trace *simulator.Trace, span float64, err error) {
	slices.SortStableFunc(samples, func(a, b api.Sample) int { return cmp.Compare(a.At.UnixNano(), b.At.UnixNano()) })
	var seconds, guests []float64
	for _, sample := range samples {
		seconds, guests = append(seconds, sample.At.Sub(samples[0].At).Seconds()), append(guests, sample.Value)
	}
	trace, err = simulator.NewTrace(samples[0].At.UTC(), seconds, guests)
	return trace, seconds[len(seconds)-1], err
}

// SetLifetime writes a lifetime that a daemon has learned in the model's keys.
func SetLifetime(host *workload.HostParams, known api.Outlook) {
	scale, shape := known.Lifetime.ScaleSeconds.Estimate, known.Lifetime.Shape.Estimate
	if !known.Evidence.Rising {
		scale, shape = scale*math.Gamma(1+1/shape), 1
	}
	host.WeibullScale, host.WeibullShape, host.LoadExponent, host.IdleAgingSpeed = scale/units.Hour, shape, 0, 1
	if speed := known.Speed; speed.Factor > 0 && known.Load != nil && known.Load.Mean > 0 {
		// The keys have only a power law, so take the one that touches the learned speed at the mean load.
		byGuests := speed.Factor * math.Pow(known.Load.Mean, speed.Power)
		power := speed.Power * byGuests / (speed.Idle + byGuests)
		withOne := math.Pow(known.Load.Mean, -power)
		host.WeibullScale, host.LoadExponent, host.IdleAgingSpeed = host.WeibullScale/withOne, min(power*shape, 10), min(speed.Idle/withOne, 1)
	}
}

// SetHost takes all of the model's keys, so that one file serves both `model` and `simulate`.
func SetHost(scenario *simulator.Scenario, p workload.Params) error {
	scenario.Host = p.HostParams
	timer, isTimer := map[workload.Policy]string{
		workload.Fixed: "fixed", workload.FixedPaused: "fixed_paused", workload.Variable: "variable", workload.Threshold: "variable",
	}[p.Policy]
	switch {
	case len(p.Intervals)+len(p.Thresholds)+len(p.IntervalFactors) > 0:
		return errors.New("the scheduler has no policy that takes intervals, thresholds or interval_factors; leave them out, or use `rejuvd model workload`")
	case !isTimer:
		err := model.OneOf("policy", p.Policy, workload.None, workload.Fixed, workload.FixedPaused, workload.Variable, workload.Threshold, workload.Optimal)
		if err == nil && p.Interval != nil {
			return model.BadParam("interval", "policy %s does not use it; leave it out, or choose a policy that does, such as fixed", p.Policy)
		}
		return err
	case p.Interval != nil:
		scenario.Intervals = map[string]float64{timer: *p.Interval * units.Hour}
		return cmp.Or(model.Positive("interval", *p.Interval), model.Within("interval", *p.Interval, 1e-6, 1e12))
	}
	return nil
}

// SetsLoad reports whether any key about the guests differs from the paper's.
func SetsLoad(host workload.HostParams) bool {
	usual := workload.Default()
	return host.MaxGuests != usual.MaxGuests || host.ConstantGuests != nil || host.DepartureRate != usual.DepartureRate ||
		!slices.Equal(host.ArrivalRates, usual.ArrivalRates) || !slices.Equal(host.PhaseSwitchRates, usual.PhaseSwitchRates)
}
