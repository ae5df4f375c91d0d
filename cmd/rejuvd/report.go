package main

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/report"
	"rejuvd/internal/safetext"
)

func newReportCommand() *cobra.Command {
	var flags clientFlags
	var narrow filterFlags
	var path string
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Write one HTML page on what ages and what was done, to pass on",
		Long: "Write one self-contained HTML page: what ages, its forecast, the lifetime, the policies, past actions and energy.\n" +
			"It names the host, its services and its guests, and leaves out passwords and the arguments and output of commands.",
		Example: "  rejuvd report -o hv1.html --since 90d",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			filter, err := narrow.filter()
			if err = errors.Join(err, checkReportPath(path)); err != nil {
				return err
			}
			host, err := os.Hostname()
			if err != nil {
				return err
			}
			found, err := report.Gather(cmd.Context(), flags.client(), report.Options{Host: host, Version: cmd.Root().Version, Since: filter.Since})
			if err != nil {
				return asExit(err)
			}
			return writeReport(cmd, found, path, flags.asJSON)
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVarP(&path, "output", "o", "", "write to `FILE` (default: standard output, or on a terminal a dated file in this folder)")
	cmd.Flags().StringVar(&narrow.since, "since", "", "plots, actions and failures of only the last `DURATION`, such as 12h or 30d")
	return cmd
}

func checkReportPath(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return badInput("--output: %q is a folder; name a file, such as %q", path, filepath.Join(path, "report.html"))
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return badInput("--output: there is no folder %q", filepath.Dir(path))
	}
	return nil
}

func writeReport(cmd *cobra.Command, found *report.Report, path string, asJSON bool) (err error) {
	var content bytes.Buffer
	if asJSON {
		err = writeJSON(&content, found)
	} else {
		err = found.WriteHTML(&content)
	}
	if err != nil {
		return err
	}
	if path == "" && !asJSON && isTerminal(cmd.OutOrStdout()) {
		path = found.SampledAt.Format("rejuvd-report-20060102-150405.html")
	}
	if path == "" || path == "-" {
		_, err = content.WriteTo(cmd.OutOrStdout())
		return err
	}
	if err := replaceWhole(path, content.Bytes()); err != nil {
		if failure, ok := errors.AsType[*fs.PathError](err); ok { // its path is the draft's
			err = failure.Err
		}
		return fmt.Errorf("cannot write %q: %w; name another file with --output", path, err)
	}
	cmd.PrintErrf("rejuvd: wrote %s\n", safetext.Printable(path))
	return nil
}

// replaceWhole leaves the old file or the new one, with the old one's permissions and links to it.
func replaceWhole(path string, content []byte) error {
	old, err := os.Stat(path)
	exists := err == nil
	// A pipe, a device and an open descriptor must be written, not replaced.
	if exists && (!old.Mode().IsRegular() || path == "/dev/stdout" || strings.HasPrefix(path, "/dev/fd/")) {
		return os.WriteFile(path, content, 0o666)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	draft, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".rejuvd-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }() // it is gone once renamed
	if exists {
		err = draft.Chmod(old.Mode().Perm())
	}
	if err == nil {
		_, err = draft.Write(content)
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
