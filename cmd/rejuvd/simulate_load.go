package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/safetext"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
	"rejuvd/simulator"
)

const guestsSignal = "guests_running"

// loadFlags say where a recorded guest count comes from, if anywhere.
type loadFlags struct {
	path      string
	history   bool
	format    seriesfile.Format
	selection seriesfile.Selection
}

func (f *loadFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.history, "history", false, "take the guest counts and the lifetime from this host's daemon")
	addSingleFlag(cmd, &f.path, "load", "replay the guest counts in `FILE`, a table with a time column; - is standard input")
	addSingleFlag(cmd, &f.selection.Column, "column", "the `COLUMN` of that file that holds them")
	addSelectionFlags(cmd, &f.selection)
	addFormatFlags(cmd, &f.format)
	cmd.MarkFlagsMutuallyExclusive("history", "load")
	cmd.MarkFlagsMutuallyExclusive("socket", "load")
}

// trace is nil if the load is the model's.
func (f *loadFlags) trace(cmd *cobra.Command, client *api.Client) (*simulator.Trace, error) {
	switch {
	case f.path != "":
		return readTable(cmd, f.path, f.format, f.fromTable)
	case f.selection != seriesfile.Selection{} || f.format != seriesfile.Format{}:
		return nil, badInput("the flags for reading a table need --load FILE")
	case f.history:
		return recordedTrace(cmd, client)
	}
	return nil, nil
}

// fromTable takes the only series, or else the one named as a guest count, or else the load beside them.
func (f *loadFlags) fromTable(t *seriesfile.Table) (*simulator.Trace, error) {
	all, err := t.Series(f.selection)
	if err != nil {
		return nil, err
	}
	named := slices.DeleteFunc(slices.Clone(all), func(s seriesfile.Series) bool {
		return !strings.EqualFold(s.Name, "guests") && !strings.HasSuffix(s.Name, guestsSignal)
	})
	var s seriesfile.Series
	switch {
	case len(named) == 1:
		s = named[0]
	case f.selection.Column == "" && len(all) > 0 && all[0].Load != nil:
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

// recordedTrace joins the host's boots in order of time.
func recordedTrace(cmd *cobra.Command, client *api.Client) (*simulator.Trace, error) {
	var samples []api.Sample
	for series, err := range client.Samples(cmd.Context(), api.Filter{Target: target.TheHost.String(), Signal: guestsSignal}) {
		if err != nil {
			return nil, asExit(err)
		}
		samples = append(samples, series.Samples...)
	}
	if len(samples) == 0 {
		return nil, errors.New("the daemon has recorded no guest counts; `rejuvd status` says whether it can reach libvirt")
	}
	slices.SortStableFunc(samples, func(a, b api.Sample) int { return cmp.Compare(a.At.UnixNano(), b.At.UnixNano()) })
	var seconds, guests []float64
	for _, sample := range samples {
		seconds, guests = append(seconds, sample.At.Sub(samples[0].At).Seconds()), append(guests, sample.Value)
	}
	cmd.PrintErrf("rejuvd: replaying %s of recorded guest counts\n", units.Span(seconds[len(seconds)-1]))
	return simulator.NewTrace(samples[0].At.UTC(), seconds, guests)
}

// learnedHost puts the lifetime that the daemon has learned in place of the paper's, if there is one.
func learnedHost(cmd *cobra.Command, client *api.Client, host *workload.HostParams) error {
	plan, err := client.Plan(cmd.Context())
	if err != nil {
		return asExit(err)
	}
	at := slices.IndexFunc(plan.Learned, func(o api.Outlook) bool { return target.Parse(o.Target) == target.TheHost && o.Lifetime != nil })
	if at < 0 {
		cmd.PrintErrln("rejuvd: the daemon has learned no lifetime yet, so it is taken from the keys")
		return nil
	}
	known := plan.Learned[at]
	cmd.PrintErrf("rejuvd: unless the keys set it, the lifetime is the one learned: %s\n", safetext.Printable(known.Evidence.Text))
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
	return nil
}
