package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/doctor"
	"rejuvd/internal/units"
)

// mostSoundRows bounds the rows of one check that call for nothing, so that a large host's report fits a screen or two.
const mostSoundRows = 20

func newDoctorCommand() *cobra.Command {
	var flags clientFlags
	var file string
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the config and the host, and say how to fix what is wrong",
		Long: "Check the config and the host, and say how to fix what is wrong. It changes nothing, and needs\n" +
			"no daemon. It exits 1 only for a problem: not for a warning, nor for what it could not check.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("config") && file == "" {
				return badInput("--config is empty; name a file, or leave the flag out")
			}
			report := doctor.Examine(cmd.Context(), doctor.Request{ConfigFile: file, Socket: flags.socket})
			if cmd.Context().Err() != nil {
				return errInterrupted // the checks that were cut short would pass for findings
			}
			write := writeFindings
			if flags.asJSON {
				write = writeJSON[doctor.Report]
			}
			switch err := write(cmd.OutOrStdout(), report); {
			case err != nil:
				return err
			case report.BadFile:
				return badInput("%s", report.Findings[0].Message)
			case report.Problems > 0:
				return fmt.Errorf("found %s", units.Counted(float64(report.Problems), "problem"))
			}
			return nil
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&file, "config", "", "the config `FILE` (default: the running daemon's, else /etc/rejuvd/rejuvd.toml if it exists)")
	return cmd
}

func writeFindings(out io.Writer, report doctor.Report) error {
	var rows []row
	sound, hidden := map[string]int{}, 0
	for _, finding := range report.Findings {
		if finding.Level == doctor.OK {
			if sound[finding.Check]++; sound[finding.Check] > mostSoundRows {
				hidden++
				continue
			}
		}
		level, check, alarming := string(finding.Level), finding.Check, finding.Level == doctor.Problem
		if alarming {
			level = strings.ToUpper(level)
		}
		for line := range strings.SplitSeq(finding.Message, "\n") {
			rows = append(rows, row{cells: []string{level, check, line}, alarming: alarming})
			level, check = "", ""
		}
		if finding.Fix != "" {
			rows = append(rows, row{cells: []string{"", "", "Fix: " + finding.Fix}})
		}
	}
	page := newPage(out)
	page.table(rows)
	if hidden > 0 {
		page.line("and %d more that are ok; --json shows them", hidden)
	}
	page.blank()
	page.line("%s, %s, %d not checked.", units.Counted(float64(report.Problems), "problem"), units.Counted(float64(report.Warnings), "warning"), report.Unknown)
	return page.flush()
}
