package main

import (
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
)

const recentEvents = 20

func newHistoryCommand() *cobra.Command {
	var flags clientFlags
	var narrow filterFlags
	var all bool
	cmd := &cobra.Command{
		Use:   "history",
		Short: "Show what was done, why, and what came of it",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			filter, err := narrow.filter()
			if err != nil {
				return err
			}
			history, err := flags.client().History(cmd.Context(), filter)
			return show(cmd, flags.asJSON, history, asExit(err), func(out io.Writer) error {
				return writeHistory(out, history, all)
			})
		},
	}
	flags.register(cmd)
	narrow.register(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "show every event and epoch, not only the latest")
	return cmd
}

func writeHistory(out io.Writer, history api.History, all bool) error {
	page := newPage(out)
	if len(history.Actions)+len(history.Events)+len(history.Epochs) == 0 {
		page.line("Nothing matches. A target is host, service:NAME or guest:NAME; `rejuvd status --all` lists them.")
	} else if len(history.Actions) == 0 {
		page.line("No actions.")
	}
	for _, action := range history.Actions {
		page.line("%s  %s  %s", localTime(action.StartedAt), action.Target, action.Outcome)
		page.line("  why:    %s", action.Reason)
		page.line("  how:    %s", action.Detail)
		if changes := action.Changes(); changes != "" {
			page.line("  effect: %s", changes)
		}
		for _, guest := range action.Guests {
			guest.Name += " (" + guest.Fate + ")"
			page.line("  guest:  %s", guest.Progress())
		}
	}
	writeEpochs(page, history.Epochs, all)
	events := history.Events
	if len(events) == 0 {
		return page.flush()
	}
	page.blank()
	if !all && len(events) > recentEvents {
		page.line("The last %d of %d events; --all shows the rest.", recentEvents, len(events))
		events = events[len(events)-recentEvents:]
	}
	rows := []row{{cells: []string{"TIME", "EVENT", "DETAIL"}}}
	for _, event := range events {
		detail := event.Message
		if subject := strings.TrimSpace(event.Target + " " + event.Signal); subject != "" {
			detail = subject + ": " + detail
		}
		rows = append(rows, row{cells: []string{localTime(event.At), event.Kind, detail}})
	}
	page.table(rows)
	return page.flush()
}

func localTime(t time.Time) string { return t.Local().Format(time.DateTime) }
