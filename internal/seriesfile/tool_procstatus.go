package seriesfile

import (
	"regexp"
	"slices"
	"strings"
)

var procStatusLine = regexp.MustCompile(`(^|\s)(State:\s+\w \([a-z ]+\)|(Tgid|PPid|TracerPid|voluntary_ctxt_switches):\s+\d+|Uid:(\s+\d+){4})$`)

// isProcStatusLine knows /proc/PID/status by the lines that hold no amounts. The others alone are just captions.
func isProcStatusLine(l logLine) bool {
	return procStatusLine.MatchString(l.text)
}

// readProcStatus keeps the sizes and counts, and leaves out the identifiers, masks and counters.
func readProcStatus(g *toolLog, b *book) {
	gatherReports(g, b, func(l logLine) []string {
		name, value, _ := strings.Cut(l.text, ":")
		if value = strings.Join(strings.Fields(value), " "); strings.HasSuffix(value, " kB") ||
			slices.Contains([]string{"Name", "Pid", "Threads", "FDSize"}, name) {
			return []string{name + ":", value}
		}
		return nil
	})
}
