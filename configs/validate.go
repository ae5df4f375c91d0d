package configs

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"rejuvd/internal/unitname"
)

var watchName = regexp.MustCompile(`^[\pL\pN][\pL\pN._@-]*$`)

func isTargetName(name string) bool {
	return watchName.MatchString(name) && utf8.RuneCountInString(name) <= 64
}

// maxFaults keeps the error readable, and quick to make for a huge file.
const maxFaults = 20

// faults gathers what is wrong, so that one run shows it all.
type faults struct {
	source
	found []error
}

func (f *faults) unless(ok bool, key, format string, args ...any) {
	if ok || len(f.found) == maxFaults {
		return
	}
	err := fmt.Errorf(format, args...)
	if line := f.lineOf(key); line > 0 {
		err = fmt.Errorf("line %d: %w", line, err)
	}
	f.found = append(f.found, err)
}

func (f *faults) oneOf(key, value string, allowed ...string) {
	f.unless(slices.Contains(allowed, value), key, `%s is %q; it must be one of "%s"`, key, value, strings.Join(allowed, `", "`))
}

func (f *faults) atLeast(key string, value Duration, least time.Duration) {
	f.unless(value.Duration >= least, key, "%s is %v; it must be at least %v", key, value, Duration{least})
}

func (f *faults) path(key, value string) {
	f.unless(!strings.HasPrefix(value, "~") && !strings.HasPrefix(value, "$"), key,
		"%q is not expanded as in a shell; write the path in full", value)
}

func (c *Config) validate(file source) error {
	f := &faults{source: file}
	f.oneOf("mode", c.Mode, Observe, Act)
	f.unless(c.StateDir != "", "state_dir", "state_dir is empty; name a folder, or leave the key out")
	f.path("state_dir", c.StateDir)
	f.unless(c.Socket != "", "socket", "socket is empty; name a path, or leave the key out")
	f.path("socket", c.Socket)
	f.oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error")
	f.oneOf("log.format", c.Log.Format, "text", "json")
	f.unless(c.Metrics.Listen == "" || isAddress(c.Metrics.Listen), "metrics.listen",
		`metrics.listen is %q; write it like "127.0.0.1:19100", or "" for no metrics`, c.Metrics.Listen)
	f.atLeast("sample.interval", c.Sample.Interval, 50*time.Millisecond)
	f.atLeast("detect.min_span", c.Detect.MinSpan, time.Millisecond)
	f.atLeast("detect.horizon", c.Detect.Horizon, time.Millisecond)
	f.unless(c.Storage.Retention.Duration > c.Detect.MinSpan.Duration, "storage.retention",
		"storage.retention is %v, so no series would ever reach detect.min_span (%v); raise it", c.Storage.Retention, c.Detect.MinSpan)
	f.unless(c.Storage.MaxSize.Bytes >= 1<<20 && c.Storage.MaxSize.Bytes <= 1<<40, "storage.max_size",
		`storage.max_size is %g bytes; it must be from "1MiB" to "1TiB"`, c.Storage.MaxSize.Bytes)
	f.atLeast("restart.lead_time", c.Restart.LeadTime, time.Millisecond)
	f.unless(c.Restart.Budget >= 0, "restart.budget", "restart.budget is %d; it must be 0 or more", c.Restart.Budget)
	f.atLeast("restart.budget_period", c.Restart.BudgetPeriod, time.Second)
	f.atLeast("restart.timeout", c.Restart.Timeout, time.Second)
	validateWatches(f, c.Watch)
	c.Policy.validate(f)
	c.Rejuvenation.validate(f, len(c.Fleet.Etcd) > 0)
	c.Hooks.validate(f)
	c.Fleet.validate(f, c.Power)
	c.validateSpares(f)
	c.Power.validate(f)
	f.unless(len(c.Guest) <= mostGuestRules, nthTable("guest", mostGuestRules+1), "there are more than %d guest rules; use patterns, like \"db*\"", mostGuestRules)
	for i, rule := range c.Guest[:min(len(c.Guest), mostGuestRules)] {
		rule.validate(f, i+1, c.Guest[:i])
	}
	return errors.Join(f.found...)
}

func validateWatches(f *faults, watches []Watch) {
	type subject struct{ unit, pidFile, process string }
	named, watcher := map[string]bool{}, map[subject]string{}
	for i, w := range watches {
		table := nthTable("watch", i+1)
		w.validate(f, table)
		f.unless(w.Name == "" || !named[w.Name], table+".name", "two watches are named %q; give each a name of its own", w.Name)
		// Two watches of one process would each restart it, on a budget of their own.
		watched := subject{strings.TrimSuffix(w.Unit, ".service"), w.PIDFile, w.Process}
		other, taken := watcher[watched]
		f.unless(!taken || watched == subject{}, table, "watches %q and %q watch the same thing; remove one", other, w.Name)
		named[w.Name], watcher[watched] = true, w.Name
	}
}

func (w Watch) validate(f *faults, table string) {
	f.unless(w.Name != "", table, `this watch has no name; add one, like name = "ovs"`)
	f.unless(w.Name == "" || isTargetName(w.Name), table+".name",
		"a watch is named %q; give it a name of up to 64 letters, digits and . _ @ -, with no spaces", w.Name)
	ways := slices.DeleteFunc([]string{w.Unit, w.PIDFile, w.Process}, func(s string) bool { return s == "" })
	f.unless(len(ways) == 1, table, "watch %q needs exactly one of unit, pid_file and process", w.Name)
	if unitname.IsPattern(w.Unit) {
		f.unless(unitname.Valid(w.Unit), table+".unit", `watch %q has the pattern %q, which cannot be read; write it like "web-*.service"`, w.Name, w.Unit)
		f.unless(w.Restart == nil, table+".restart", "watch %q stands for many units, which one command cannot restart; leave restart out", w.Name)
	}
	f.path(table+".pid_file", w.PIDFile)
	f.unless(w.MemoryLimit.Bytes == 0 || w.MemoryLimit.Bytes >= 64<<10, table+".memory_limit",
		`watch %q has a memory_limit of %g bytes; add a unit, like "2GiB"`, w.Name, w.MemoryLimit.Bytes)
	f.namedCommand(table+".restart", fmt.Sprintf("the restart command of watch %q", w.Name), w.Restart)
}

func (f *faults) command(key string, argv []string) { f.namedCommand(key, key, argv) }

// namedCommand accepts a command that is left out.
func (f *faults) namedCommand(key, name string, argv []string) {
	if argv == nil {
		return
	}
	program := ""
	if len(argv) > 0 {
		program = argv[0]
	}
	f.unless(program != "", key, `%s is empty; write it like ["/usr/local/sbin/do-it", "--now"], or leave the key out`, name)
	// A space may belong to a folder's name, but not to a program that is looked up in PATH.
	first, _, spaced := strings.Cut(program, " ")
	f.unless(!spaced || strings.Contains(first, "/"), key,
		`%s runs without a shell; give each word its own quotes, like ["systemctl", "restart", "ovs"]`, name)
	f.path(key, program)
}

func isAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}
