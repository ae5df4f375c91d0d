//go:build manpages

package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// manCommands need a build tag, since cobra/doc brings Markdown and YAML parsers
// whose tables the daemon would build at its start and hold for good.
func manCommands() []*cobra.Command {
	return []*cobra.Command{{
		Use:    "write-man-pages DIR",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			root := cmd.Root()
			root.Long = overview
			prepareForMan(root)
			header := &doc.GenManHeader{Section: "1", Source: strings.TrimSpace("rejuvd " + packageVersion), Manual: "rejuvd manual"}
			return doc.GenManTree(root, header, args[0])
		},
	}}
}

const overview = `rejuvd watches a KVM host for software aging, forecasts when a resource will run out, and can restart a service, renew a guest or reboot the host before that. It only observes until its config says otherwise.

The service reads /etc/rejuvd/rejuvd.toml and keeps its state in /var/lib/rejuvd. The full manual is in /usr/share/doc/rejuvd.

The exit status is 0 for success, 1 for a failure or a refusal to act, and 2 for bad usage or input.`

// prepareForMan keeps the help texts as they are written, though cobra/doc reads them as Markdown.
func prepareForMan(cmd *cobra.Command) {
	cmd.DisableAutoGenTag = true
	cmd.Long = asMarkdown(cmd.Long)
	cmd.LocalFlags().VisitAll(nameValue)
	for _, child := range cmd.Commands() {
		prepareForMan(child)
	}
}

// nameValue has a page say --plot=FILE, where cobra/doc would give the default after the sign.
func nameValue(flag *pflag.Flag) {
	name, _ := pflag.UnquoteUsage(flag)
	if name == "" || name == flag.DefValue {
		return
	}
	if !slices.Contains([]string{"", "0", "0s", "[]"}, flag.DefValue) {
		flag.Usage += " (default " + flag.DefValue + ")"
	}
	flag.DefValue = name
}

var markup = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`, "#", `\#`)

// asMarkdown keeps the layout of indented lines, and escapes the rest.
func asMarkdown(help string) string {
	var text strings.Builder
	wasIndented := false
	for line := range strings.Lines(help) {
		indented := strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t")
		if indented != wasIndented {
			text.WriteString("\n")
		}
		wasIndented = indented
		if indented {
			text.WriteString("    " + line)
		} else {
			text.WriteString(markup.Replace(line))
		}
	}
	return text.String()
}
