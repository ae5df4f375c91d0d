package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/replay"
	"rejuvd/internal/safetext"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
	"rejuvd/simulator"
)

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
		return readTable(cmd, f.path, f.format, func(t *seriesfile.Table) (*simulator.Trace, error) { return replay.FromTable(t, f.selection) })
	case f.selection != seriesfile.Selection{} || f.format != seriesfile.Format{}:
		return nil, badInput("the flags for reading a table need --load FILE")
	case f.history:
		return recordedTrace(cmd, client)
	}
	return nil, nil
}

func recordedTrace(cmd *cobra.Command, client *api.Client) (*simulator.Trace, error) {
	var samples []api.Sample
	for series, err := range client.Samples(cmd.Context(), api.Filter{Target: target.TheHost.String(), Signal: replay.GuestsSignal}) {
		if err != nil {
			return nil, asExit(err)
		}
		samples = append(samples, series.Samples...)
	}
	if len(samples) == 0 {
		return nil, errors.New("the daemon has recorded no guest counts; `rejuvd status` says whether it can reach libvirt")
	}
	trace, span, err := replay.FromSamples(samples)
	cmd.PrintErrf("rejuvd: replaying %s of recorded guest counts\n", units.Span(span))
	return trace, err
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
	replay.SetLifetime(host, known)
	return nil
}
