package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/safetext"
)

const (
	followEvery = 100 * time.Millisecond
	// rebooting is the phase in which the request for the reboot has been accepted.
	rebooting = "rebooting"
)

// follow shows an action's progress until it ends or its reboot is under way.
func follow(cmd *cobra.Command, client *api.Client, action api.Action) (api.Action, error) {
	const goesOn = "the action goes on without this command; `rejuvd history` will show its result, and `rejuvd abort` rolls an evacuation back"
	shown := map[string]string{}
	for {
		for _, guest := range action.Guests {
			if progress := guest.Progress(); guest.Stage != "waiting" && shown[guest.Name] != progress {
				shown[guest.Name] = progress
				cmd.PrintErrln(safetext.Printable("  " + progress))
			}
		}
		if action.EndedAt != nil || action.Phase == rebooting {
			return action, nil
		}
		select {
		case <-cmd.Context().Done():
			return action, errors.New("interrupted; " + goesOn)
		case <-time.After(followEvery):
		}
		next, err := client.Action(cmd.Context(), action.ID)
		if err != nil && cmd.Context().Err() == nil && readyToReboot(action) { // the shutdown has ended the daemon
			cmd.PrintErrln("The guests are away and the daemon no longer answers, as happens when the host goes down.")
			action.Phase = rebooting
			return action, nil
		} else if err != nil {
			return action, fmt.Errorf("%w; %s", err, goesOn)
		}
		action = next
	}
}

func readyToReboot(action api.Action) bool {
	return action.Phase == "look-again" || action.Phase == "reboot"
}
