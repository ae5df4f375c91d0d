package configs

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // for hosts without zone files; the host's own come first

	"rejuvd/internal/defaults"
	"rejuvd/internal/resource"
	"rejuvd/internal/weekly"
)

// The words for a guest's fate, and for its renewal.
const (
	Auto        = "auto"
	Never       = "never"
	RenewSave   = "save"
	RenewReboot = "reboot"
)

// Unmanaged is what becomes of a QEMU that libvirt does not know.
type Unmanaged string

// BlockUnmanaged keeps the host up for it, and IgnoreUnmanaged lets it go down with the host.
const (
	BlockUnmanaged  Unmanaged = "block"
	IgnoreUnmanaged Unmanaged = "ignore"
)

const mostGuestRules = 1000

// Rejuvenation is the [rejuvenation] table: how and when the host is rebooted, and guests are renewed.
type Rejuvenation struct {
	Guests    string   `toml:"guests"`
	Peers     []string `toml:"peers"`
	SelfURI   string   `toml:"self_uri"`
	BringBack bool     `toml:"bring_back"`
	Parallel  int      `toml:"parallel"`
	Reboot    []string `toml:"reboot"`
	Kexec     bool     `toml:"kexec"`
	// RebootFor lists the kernel's tables for which the agent may reboot.
	RebootFor []string `toml:"reboot_for"`

	UnmanagedGuests  Unmanaged `toml:"unmanaged_guests"`
	MigrateCleartext bool      `toml:"migrate_cleartext"`
	// MigrateBandwidth is for each guest, and each second.
	MigrateBandwidth Size `toml:"migrate_bandwidth"`
	MigrateStreams   int  `toml:"migrate_streams"`

	LeadTime        Duration        `toml:"lead_time"`
	Windows         []weekly.Window `toml:"windows"`
	TimeZone        string          `toml:"time_zone"`
	BreakWindow     bool            `toml:"break_window"`
	Budget          int             `toml:"budget"`
	BudgetPeriod    Duration        `toml:"budget_period"`
	BlockerFiles    []string        `toml:"blocker_files"`
	BlockerCommands [][]string      `toml:"blocker_commands"`

	MigrateTimeout  Duration `toml:"migrate_timeout"`
	SaveTimeout     Duration `toml:"save_timeout"`
	ShutdownTimeout Duration `toml:"shutdown_timeout"`
	RebootTimeout   Duration `toml:"reboot_timeout"`
	RestoreTimeout  Duration `toml:"restore_timeout"`
	PeerTimeout     Duration `toml:"peer_timeout"`
}

// Hooks is the [hooks] table.
type Hooks struct {
	Before         []string `toml:"before"`
	After          []string `toml:"after"`
	Drain          []string `toml:"drain"`
	Undrain        []string `toml:"undrain"`
	CommandTimeout Duration `toml:"command_timeout"`
	Webhook        string   `toml:"webhook"`
}

// Guest is one [[guest]] rule. The first whose name matches applies.
type Guest struct {
	Name      string `toml:"name"`
	Fate      string `toml:"fate"`
	Order     int    `toml:"order"`
	AllowCold bool   `toml:"allow_cold"`
	ForceOff  bool   `toml:"force_off"`
	CopyDisks bool   `toml:"copy_disks"`
	Renew     string `toml:"renew"`
	// SharedDisks vouches that the peers' block devices and backing files of the same paths are the same.
	SharedDisks bool `toml:"shared_disks"`
	// AllowQEMUChange allows a save whose image another release of QEMU would have to load.
	AllowQEMUChange bool `toml:"allow_qemu_change"`
}

// RuleFor returns a guest's rule, or an empty one.
func (c Config) RuleFor(guest string) Guest {
	for _, rule := range c.Guest {
		if matches, _ := path.Match(rule.Name, guest); matches || rule.Name == guest {
			return rule
		}
	}
	return Guest{}
}

// Calendar holds the windows, in their time zone.
func (r Rejuvenation) Calendar() weekly.Calendar {
	zone, err := time.LoadLocation(r.TimeZone)
	if err != nil || r.TimeZone == "" { // the loader has checked it
		zone = time.Local
	}
	return weekly.Calendar{Windows: r.Windows, Zone: zone}
}

func defaultRejuvenation() Rejuvenation {
	return Rejuvenation{
		Guests: Auto, BringBack: true, Parallel: 4, UnmanagedGuests: BlockUnmanaged, MigrateStreams: 1,
		LeadTime: Duration{defaults.LeadTime}, Budget: 2, BudgetPeriod: Duration{72 * time.Hour},
		MigrateTimeout: Duration{10 * time.Minute}, SaveTimeout: Duration{30 * time.Minute}, ShutdownTimeout: Duration{5 * time.Minute},
		RebootTimeout: Duration{90 * time.Second}, RestoreTimeout: Duration{15 * time.Minute}, PeerTimeout: Duration{time.Minute},
	}
}

func (r Rejuvenation) validate(f *faults, hasFleetPeers bool) {
	const table = "rejuvenation."
	f.oneOf(table+"guests", r.Guests, Auto, "migrate", "save", "cold")
	f.unless(r.Guests != "migrate" || len(r.Peers) > 0 || hasFleetPeers, table+"guests", `rejuvenation.guests is "migrate", but there are no peers; list some`)
	for _, peer := range r.Peers {
		f.libvirtURI(table+"peers", peer)
	}
	if r.SelfURI != "" {
		f.libvirtURI(table+"self_uri", r.SelfURI)
	}
	f.unless(r.Parallel >= 1 && r.Parallel <= 64, table+"parallel", "rejuvenation.parallel is %d; it must be from 1 to 64", r.Parallel)
	f.oneOf(table+"unmanaged_guests", string(r.UnmanagedGuests), string(BlockUnmanaged), string(IgnoreUnmanaged))
	f.unless(r.MigrateStreams >= 1 && r.MigrateStreams <= 64, table+"migrate_streams", "rejuvenation.migrate_streams is %d; it must be from 1 to 64", r.MigrateStreams)
	f.unless(r.MigrateBandwidth.Bytes == 0 || r.MigrateBandwidth.Bytes >= 1<<20, table+"migrate_bandwidth",
		`rejuvenation.migrate_bandwidth is below libvirt's least; write at least "1MiB", which is for each second`)
	f.command(table+"reboot", r.Reboot)
	for _, signal := range r.RebootFor {
		f.oneOf(table+"reboot_for", signal, resource.TableNames()...)
	}
	f.unless(!r.Kexec || r.Reboot == nil, table+"kexec", "rejuvenation.kexec has no effect beside a reboot command; remove one of them")
	f.unless(!slices.Contains(r.Windows, weekly.Window{}), table+"windows", `rejuvenation.windows has an empty entry; write each like "Sat 02:00 4h"`)
	_, err := time.LoadLocation(r.TimeZone)
	f.unless(err == nil, table+"time_zone", `rejuvenation.time_zone %q is not known; write it like "Europe/Berlin"`, r.TimeZone)
	f.unless(r.Budget >= 0, table+"budget", "rejuvenation.budget is %d; it must be 0 or more", r.Budget)
	for _, file := range r.BlockerFiles {
		f.unless(file != "", table+"blocker_files", "rejuvenation.blocker_files has an empty path; remove it")
		f.path(table+"blocker_files", file)
	}
	for _, command := range r.BlockerCommands {
		f.command(table+"blocker_commands", append([]string{}, command...))
	}
	f.atLeast(table+"lead_time", r.LeadTime, time.Millisecond)
	f.atLeast(table+"budget_period", r.BudgetPeriod, time.Second)
	f.atLeast(table+"migrate_timeout", r.MigrateTimeout, time.Second)
	f.atLeast(table+"save_timeout", r.SaveTimeout, time.Second)
	f.atLeast(table+"shutdown_timeout", r.ShutdownTimeout, time.Millisecond)
	f.atLeast(table+"reboot_timeout", r.RebootTimeout, time.Second)
	f.atLeast(table+"restore_timeout", r.RestoreTimeout, time.Second)
	f.atLeast(table+"peer_timeout", r.PeerTimeout, 0)
}

func (h Hooks) validate(f *faults) {
	f.command("hooks.before", h.Before)
	f.command("hooks.after", h.After)
	f.command("hooks.drain", h.Drain)
	f.command("hooks.undrain", h.Undrain)
	f.unless(h.Undrain == nil || h.Drain != nil, "hooks.undrain", "hooks.undrain runs only after hooks.drain; set both, or use hooks.after")
	f.atLeast("hooks.command_timeout", h.CommandTimeout, time.Second)
	address, err := url.Parse(h.Webhook)
	f.unless(h.Webhook == "" || err == nil && address.Host != "" && (address.Scheme == "http" || address.Scheme == "https"),
		"hooks.webhook", `hooks.webhook is no web address; write it like "https://alerts.example.org/rejuvd"`)
}

// hides reports whether a later rule can never apply. Of two patterns, it knows only the plain cases.
func (g Guest) hides(later Guest) bool {
	matches, _ := path.Match(g.Name, later.Name)
	return g.Name == "*" || g.Name == later.Name || matches && !strings.ContainsAny(later.Name, `*?[\`)
}

func (g Guest) validate(f *faults, number int, earlier []Guest) {
	table := nthTable("guest", number)
	if i := slices.IndexFunc(earlier, func(e Guest) bool { return e.hides(g) }); i >= 0 && g.Name != "" {
		f.unless(false, table+".name", "the rule for %q never applies, since the one for %q comes first; move it up, or merge the two", g.Name, earlier[i].Name)
	}
	f.unless(g.Name != "", table, `this guest rule has no name; add one, like name = "db*"`)
	_, err := path.Match(g.Name, "")
	f.unless(err == nil, table+".name", `%q is a malformed pattern; put \\ before a [ that is part of the name`, g.Name)
	choice := func(key, value string, allowed ...string) {
		f.unless(value == "" || slices.Contains(allowed, value), table+"."+key,
			`guest %q has %s = %q; it must be one of "%s"`, g.Name, key, value, strings.Join(allowed, `", "`))
	}
	choice("fate", g.Fate, Auto, "migrate", "save", "cold", Never)
	choice("renew", g.Renew, RenewSave, RenewReboot)
	f.unless(g.Fate != Never || g.Renew == "", table+".renew", `guest %q is never to be touched, so it cannot be renewed; remove fate or renew`, g.Name)
}

func (f *faults) libvirtURI(key, uri string) {
	address, err := url.Parse(uri)
	f.unless(err == nil && address.Scheme != "" && len(address.Path) > 1, key, `%s has %q; write it like "qemu+tls://hv2/system"`, key, uri)
}
