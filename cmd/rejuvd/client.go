package main

import (
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

// clientFlags are shared by the commands that talk to the daemon.
type clientFlags struct {
	socket string
	asJSON bool
}

func (f *clientFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.socket, "socket", "", "the daemon's socket `PATH` (default: your own daemon's, else the system's)")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
}

func (f *clientFlags) client() *api.Client {
	if f.socket == "" {
		return api.NewClient(configs.FindSocket())
	}
	return api.NewClient(f.socket)
}

// filterFlags narrow history and export.
type filterFlags struct{ target, signal, since string }

func (f *filterFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.target, "target", "", "only this `TARGET`, such as host or service:libvirtd")
	cmd.Flags().StringVar(&f.signal, "signal", "", "only this `SIGNAL`, such as memory")
	cmd.Flags().StringVar(&f.since, "since", "", "only the last `DURATION`, such as 12h or 30d")
}

func (f *filterFlags) filter() (filter api.Filter, err error) {
	filter.Target, filter.Signal = f.target, f.signal
	if f.since != "" {
		if filter.Since, err = units.ParseDuration(f.since); err != nil {
			return filter, badInput("--since: %w", err)
		}
	}
	return filter, nil
}

// asExit tells a request that makes no sense from one that was refused.
func asExit(err error) error {
	if failure, ok := errors.AsType[*api.Error](err); ok && (failure.Code == http.StatusBadRequest || failure.Code == http.StatusNotFound) {
		return inputError{err}
	}
	return err
}
