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
)

var watchName = regexp.MustCompile(`^[\pL\pN][\pL\pN._@-]{0,63}$`)

// faults gathers everything that is wrong, so that one run shows it all.
type faults []error

func (f *faults) unless(ok bool, format string, args ...any) {
	if !ok {
		*f = append(*f, fmt.Errorf(format, args...))
	}
}

func (f *faults) oneOf(key, value string, allowed ...string) {
	f.unless(slices.Contains(allowed, value), `%s is %q; it must be one of "%s"`, key, value, strings.Join(allowed, `", "`))
}

func (f *faults) atLeast(key string, value Duration, least time.Duration) {
	f.unless(value.Duration >= least, "%s is %v; it must be at least %v", key, value, least)
}

func (c *Config) validate() error {
	var f faults
	f.oneOf("mode", c.Mode, Observe, Act)
	f.unless(c.StateDir != "", "state_dir is empty; name a folder, or leave the key out")
	f.unless(c.Socket != "", "socket is empty; name a path, or leave the key out")
	f.oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error")
	f.oneOf("log.format", c.Log.Format, "text", "json")
	f.unless(c.Metrics.Listen == "" || isAddress(c.Metrics.Listen),
		`metrics.listen is %q; write it like "127.0.0.1:19100", or "" for no metrics`, c.Metrics.Listen)
	f.atLeast("sample.interval", c.Sample.Interval, 50*time.Millisecond)
	f.atLeast("detect.min_span", c.Detect.MinSpan, time.Millisecond)
	f.atLeast("detect.horizon", c.Detect.Horizon, time.Millisecond)
	f.unless(c.Storage.Retention.Duration > c.Detect.MinSpan.Duration,
		"storage.retention is %v, so no series would ever reach detect.min_span (%v); raise it", c.Storage.Retention, c.Detect.MinSpan)
	f.unless(c.Storage.MaxSize.Bytes >= 1<<20 && c.Storage.MaxSize.Bytes <= 1<<40, `storage.max_size must be from "1MiB" to "1TiB"`)
	f.atLeast("restart.lead_time", c.Restart.LeadTime, time.Millisecond)
	f.unless(c.Restart.Budget >= 0, "restart.budget is %d; it must be 0 or more", c.Restart.Budget)
	f.atLeast("restart.budget_period", c.Restart.BudgetPeriod, time.Second)
	f.atLeast("restart.timeout", c.Restart.Timeout, time.Second)
	for i, watch := range c.Watch {
		watch.validate(&f, i+1)
		f.unless(slices.IndexFunc(c.Watch, func(w Watch) bool { return w.Name == watch.Name }) == i,
			"two watches are named %q; give each a name of its own", watch.Name)
	}
	return errors.Join(f...)
}

func (w Watch) validate(f *faults, position int) {
	f.unless(watchName.MatchString(w.Name),
		"watch %d is named %q; give it a name of up to 64 letters, digits and . _ @ -", position, w.Name)
	ways := slices.DeleteFunc([]string{w.Unit, w.PIDFile, w.Process}, func(s string) bool { return s == "" })
	f.unless(len(ways) == 1, "watch %q needs exactly one of unit, pid_file and process", w.Name)
	f.unless(w.Restart == nil || len(w.Restart) > 0 && w.Restart[0] != "",
		`watch %q has an empty restart command; write it like ["/usr/local/sbin/restart-it", "--now"], or leave the key out`, w.Name)
	f.unless(w.MemoryLimit.Bytes == 0 || w.MemoryLimit.Bytes >= 64<<10,
		`watch %q has a memory_limit of %g bytes; add a unit, like "2GiB"`, w.Name, w.MemoryLimit.Bytes)
}

func isAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}
