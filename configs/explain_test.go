package configs

import (
	"strings"
	"testing"
)

const (
	aWatch  = "[[watch]]\nname = 'a'\nunit = 'a'\n"
	reboots = "[rejuvenation]\n"
)

// Each mistake is a file, the start of its error, and a part of the fix.
var mistakes = [][3]string{
	{"\nmod = 'act'", `line 2: unknown key "mod"`, `did you mean "mode"?`},
	{"[sampel]\ninterval = '1s'", `line 1: unknown key "sampel"`, `"sample"?`},
	{"[detect]\nwarmup = '1s'", `line 2: unknown key "detect.warmup"`, `"detect.warm_up"?`},
	{"interval = '1s'", `line 1: unknown key "interval"`, `"sample.interval"?`},
	{"[sample]\nmode = 'act'", `line 2: unknown key "sample.mode"`, "belongs at the top"},
	{aWatch + "pidfile = 'x'", `line 4: unknown key "watch.pidfile"`, `"watch.pid_file"?`},
	{"mode = 1", "line 1: mode must be", "text in quotes"},
	{"mode = act", "line 1: ", "mode must be text in quotes"},
	{"mode = 'Act'", `line 1: mode is "Act"`, `one of "observe", "act"`},
	{"mode = 'act'\nmode = 'act'", "line 2: key mode is already defined", "keep only one"},
	{"mode = “act”", "line 1: curly quotes", "plain ones"},
	{"mode = 1 # “why”", "line 1: mode must be", "text in quotes"},
	{"mode =\u00a0'act'", "line 1: a no-break space", "plain space"},
	{"# one\rmode = 'act'\r", "line 1: lines end in a bare carriage return", "Unix line ends"},
	{"# caf\xe9", "line 1: this is not UTF-8", "save the file as UTF-8"},
	{"m\x00o\x00", "it has NUL bytes", "save the file as UTF-8"},
	{"mode = \"\x1b[2J", "line 1: ", "text in quotes"},
	{"mode: act", "line 1: ", `key = "value"`},
	{"sample = '15s'", "line 1: sample must be a table", "[sample]"},
	{"[restart]\nbudget = 15\n[sample]\ninterval = 15", `line 4: "15" is not a duration`, `like "15s"`},
	{"[sample]\ninterval = 15s", "line 2: ", "sample.interval must be a duration in quotes"},
	{"[sample]\ninterval = '1M'", `line 2: "1M" is not a duration`, "with a unit"},
	{"[sample]\n\ninterval = '1ms'", "line 3: sample.interval is 1ms", "at least 50ms"},
	{"sample = {interval = '1ms'}", "line 1: sample.interval is 1ms", "at least 50ms"},
	{"[storage]\nmax_size = '1,5GiB'", `line 2: "1,5GiB" is not a size`, `"1.5GiB"`},
	{"[storage]\nmax_size = 256", "line 2: storage.max_size is 256 bytes", `from "1MiB"`},
	{"[storage]\nmax_size = {Bytes = 2e6}", "line 2: unknown key", "Bytes"},
	{"storage.retention = '1h'", "line 1: storage.retention is 1h", "raise it"},
	{"[restart]\nbudget = 1.5", "line 2: restart.budget must be", "a whole number"},
	{"[restart]\nbudget = -1", "line 2: restart.budget is -1", "0 or more"},
	{"[restart]\nlibvirt_daemons = 'yes'", "line 2: restart.libvirt_daemons must be", "true or false"},
	{"[metrics]\nlisten = '19100'", `line 2: metrics.listen is "19100"`, `"127.0.0.1:19100"`},
	{"state_dir = '~/state'", `line 1: "~/state" is not expanded`, "in full"},
	{aWatch + "restart = 'reload-it'", "line 4: watch.restart must be", "a list"},
	{aWatch + "restart = []", `line 4: the restart command of watch "a" is empty`, "leave the key out"},
	{aWatch + "restart = ['systemctl restart a']", "line 4: the restart command", "each word its own quotes"},
	{aWatch + "memory_limit = 2048", `line 4: watch "a" has a memory_limit of 2048 bytes`, "add a unit"},
	{aWatch + "process = 'a'", `line 1: watch "a" needs`, "exactly one of"},
	{aWatch + "[[watch]]\nunit = 'b'", "line 4: this watch has no name", "add one"},
	{aWatch + "[[watch]]\nunit = 'b'\nname = 'b c'", `line 6: a watch is named "b c"`, "no spaces"},
	{aWatch + "[[watch]]\nunit = 'b'\nname = 'a'", `line 6: two watches are named "a"`, "a name of its own"},
	{aWatch + "[[watch]]\nunit = 'a.service'\nname = 'b'", `line 4: watches "a" and "b" watch the same`, "remove one"},
	{reboots + "guests = 'suspend'", `line 2: rejuvenation.guests`, `"save"`},
	{reboots + "guests = 'migrate'", `line 2: rejuvenation.guests is "migrate"`, "no peers"},
	{reboots + "peers = ['hv2']", `line 2: rejuvenation.peers has "hv2"`, "qemu+tls://hv2/system"},
	{reboots + "peers = 'qemu+tls://hv2/system'", "line 2: rejuvenation.peers must be", "a list"},
	{reboots + "self_uri = 'hv1:16509'", "line 2: rejuvenation.self_uri has", "write it like"},
	{reboots + "parallel = 0", "line 2: rejuvenation.parallel is 0", "1 to 64"},
	{reboots + "reboot = []", "line 2:", "leave the key out"},
	{reboots + "reboot = ['systemctl reboot']", "line 2:", "each word its own quotes"},
	{reboots + "kexec = true\nreboot = ['x']", "line 2: rejuvenation.kexec", "remove one"},
	{reboots + "windows = ['Sat 02:00-06:00']", `line 2: "Sat 02:00-06:00" is no window`, `"Sat 02:00 4h"`},
	{reboots + "windows = [\n'Sat 02:00 4h',\n'Son 02:00 4h']", `line 4: "Son 02:00 4h" is no window`, "names no day"},
	{reboots + "windows = 'Sat 02:00 4h'", "line 2: rejuvenation.windows must be", "a list of windows"},
	{reboots + "windows = [{}]", "line 2: rejuvenation.windows", `"Sat 02:00 4h"`},
	{reboots + "time_zone = 'CEST'", `line 2: rejuvenation.time_zone "CEST"`, "Europe/Berlin"},
	{reboots + "budget = -1", "line 2: rejuvenation.budget is -1", "0 or more"},
	{reboots + "blocker_files = ['']", "line 2: rejuvenation.blocker_files", "remove it"},
	{reboots + "blocker_commands = ['pgrep', 'backup']", "line 2: rejuvenation.blocker_commands must be", "a list of commands"},
	{reboots + "blocker_commands = [[]]", "line 2:", "empty"},
	{reboots + "save_timeout = '0s'", "line 2: rejuvenation.save_timeout", "at least"},
	{"[hooks]\nundrain = ['x']", "line 2: hooks.undrain", "set both"},
	{"[hooks]\nwebhook = 'alerts.example.org'", "line 2: hooks.webhook", "https://"},
	{"[[guest]]\nname = 'a'\n[[guest]]\nfate = 'save'", "line 3: this guest rule has no name", "add one"},
	{"[[guest]]\nname = 'db*'\n[[guest]]\nname = 'db1'\nfate = 'never'", `line 4: the rule for "db1" never applies`, "move it up"},
	{"[[guest]]\nname = '*'\n[[guest]]\nname = 'db*'", `line 4: the rule for "db*" never applies`, "move it up"},
	{"[[guest]]\nname = 'db['", `line 2: "db[" is a malformed pattern`, "before a ["},
	{"[[guest]]\nname = 'a'\nfate = 'skip'", `line 3: guest "a" has fate = "skip"`, `"never"`},
	{"[[guest]]\nname = 'a'\nfate = 'never'\nrenew = 'save'", `line 4: guest "a" is never`, "remove fate or renew"},
	{"mode = ''\nlog.level = ''", "line 1: mode", "\nline 2: log.level"},
}

func TestErrorsNameLineCauseAndFix(t *testing.T) {
	for _, m := range mistakes {
		_, err := parse([]byte(m[0]))
		if err == nil || !strings.HasPrefix(err.Error(), m[1]) || !strings.Contains(err.Error(), m[2]) {
			t.Errorf("%q\n got %v\nwant %s ... %s", m[0], err, m[1], m[2])
		}
	}
}

func TestManyFaultsAreCutShort(t *testing.T) {
	_, err := parse([]byte(strings.Repeat("[[watch]]\n", 10_000)))
	if err == nil || strings.Count(err.Error(), "line ") != maxFaults {
		t.Errorf("got %.500v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(uncommented(f)))
	for _, m := range mistakes {
		f.Add([]byte(m[0]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		config, err := parse(data)
		if err == nil && (config.Mode != Act && config.Mode != Observe || config.Sample.Interval.Duration <= 0) {
			t.Fatalf("accepted %+v", config)
		}
		if err != nil && strings.ContainsAny(err.Error(), "\x1b\r\b\u009b") {
			t.Fatalf("%q would act on a terminal", err)
		}
	})
}
