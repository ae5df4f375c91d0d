package main

import (
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/units"
)

func newFleetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "Show and steer the group of hosts",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return badInput("say what to do: status, unlock, wake or forget")
		},
	}
	cmd.AddCommand(
		newFleetStatusCommand(),
		newFleetChangeCommand(api.Unlock, "Free the slot of a host that will not give it back",
			"A slot never expires, so a host that did not come back stops all others.\nFree it only once you know where that host's guests are."),
		newFleetChangeCommand(api.Wake, "Wake a host that sleeps or is off",
			"Send the signal by Wake-on-LAN or by fleet.wake_command, and return.\n`rejuvd fleet status` shows whether the host came up."),
		newFleetChangeCommand(api.Forget, "Remove a host that has left the group for good",
			"A host that is forgotten is no longer listed or woken. It joins again if its agent starts."),
	)
	return cmd
}

func newFleetStatusCommand() *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the group's hosts, their room, and who holds a slot",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			group, err := flags.client().Fleet(cmd.Context())
			return show(cmd, flags.asJSON, group, err, func(out io.Writer) error {
				return writeFleet(out, group, time.Now())
			})
		},
	}
	flags.register(cmd)
	return cmd
}

func newFleetChangeCommand(verb api.FleetVerb, short, more string) *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   string(verb) + " HOST",
		Short: short,
		Long:  short + ".\n" + more,
		RunE: func(cmd *cobra.Command, hosts []string) error {
			if len(hosts) != 1 {
				return badInput("name one host, like `rejuvd fleet %s hv2`; `rejuvd fleet status` lists them", verb)
			}
			change, err := flags.client().ChangeFleet(cmd.Context(), verb, hosts[0])
			return show(cmd, flags.asJSON, change, asExit(err), func(out io.Writer) error {
				return writeLine(out, "Done: %s.", change.Message)
			})
		},
	}
	flags.register(cmd)
	return cmd
}

func writeFleet(out io.Writer, group api.Fleet, now time.Time) error {
	page := newPage(out)
	page.line("%s", describeFleet(group.FleetStanding))
	ago := func(then time.Time) string {
		if then.IsZero() {
			return "an unknown time"
		}
		return units.Span(max(now.Sub(then).Seconds(), 0))
	}
	for _, slot := range group.Slots {
		page.line("%s has held a slot for %s, for a %s, with %s reserved on peers.", slot.Holder, ago(slot.Since), slot.Purpose, units.Bytes.Amount(slot.ReservedBytes))
	}
	rows := []row{{cells: []string{"HOST", "STATE", "GUESTS", "USED", "ROOM", "UP", "AGE", "NOTE"}}}
	for _, host := range group.Hosts {
		up := "-"
		if host.Heard && !host.BootedAt.IsZero() {
			up = ago(host.BootedAt)
		}
		guests, used := strconv.Itoa(host.Guests), units.Bytes.Amount(host.UsedBytes)
		if host.State == "lost" {
			guests, used = "?", "?"
		}
		rows = append(rows, row{alarming: host.State == "lost" || host.State == "unwoken", cells: []string{
			host.Name, host.State, guests, used, units.Bytes.Amount(host.RoomBytes),
			up, fmt.Sprintf("%.0f%%", 100*host.Age), host.Note,
		}})
	}
	if len(rows) > 1 {
		page.blank()
		page.table(rows)
	}
	if len(group.Moves)+len(group.Reasons) > 0 {
		page.blank()
	}
	for _, move := range group.Moves {
		page.line("Next, %s (%s): %s.", move.Host, move.Action, move.Reason.Text)
	}
	for _, reason := range group.Reasons {
		page.line("Consolidation: %s.", reason.Text)
	}
	return page.flush()
}

func describeFleet(f api.FleetStanding) string {
	switch {
	case f.Reachable == nil && f.HoldsSlot:
		return fmt.Sprintf("Group %s, on FleetLock: this host (%s) holds a slot.", f.Group, f.Name)
	case f.Reachable == nil:
		return fmt.Sprintf("Group %s, on FleetLock: this host (%s) holds no slot. Only the server knows of the others.", f.Group, f.Name)
	case !*f.Reachable:
		return fmt.Sprintf("Group %s, on etcd: this host (%s) is out of touch.", f.Group, f.Name)
	}
	room := units.Bytes.Amount(f.SpareBytes) + " free"
	if f.ReserveBytes > 0 {
		room += ", reserve " + units.Bytes.Amount(f.ReserveBytes)
	}
	return fmt.Sprintf("Group %s, on etcd: %d of %s held; %s.", f.Group, len(f.Slots), units.Counted(float64(f.MaxDown), "slot"), room)
}
