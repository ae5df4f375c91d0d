package configs

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// RenewWeakest switches over only the least reliable part of a service.
const RenewWeakest = "weakest"

const (
	mostServices, mostParts, mostSpares = 64, 16, 8
	leastRate, mostRate                 = 1e-9, 1e6
)

// SwitchOver is the [switch_over] table, which holds for every service with spares.
type SwitchOver struct {
	Budget         int      `toml:"budget"`
	BudgetPeriod   Duration `toml:"budget_period"`
	CheckTimeout   Duration `toml:"check_timeout"`
	CommandTimeout Duration `toml:"command_timeout"`
}

// Spares is one [[spares]] entry: a service whose parts must all work.
type Spares struct {
	Name      string      `toml:"name"`
	Threshold float64     `toml:"threshold"`
	Renew     string      `toml:"renew"`
	Overlap   Duration    `toml:"overlap"`
	Part      []SparePart `toml:"part"`
}

// SparePart is one [[spares.part]] entry. Its roles are those that the guests begin with.
type SparePart struct {
	Name        string   `toml:"name"`
	Primary     string   `toml:"primary"`
	Hot         []string `toml:"hot"`
	Cold        []string `toml:"cold"`
	ActiveRate  float64  `toml:"active_rate"`
	StandbyRate float64  `toml:"standby_rate"`
	Check       []string `toml:"check"`
	Switch      []string `toml:"switch"`
}

func defaultSwitchOver() SwitchOver {
	return SwitchOver{Budget: 4, BudgetPeriod: Duration{24 * time.Hour}, CheckTimeout: Duration{5 * time.Minute}, CommandTimeout: Duration{time.Minute}}
}

func (c *Config) spareCommands() (commands [][]string) {
	for _, service := range c.Spares {
		for _, part := range service.Part {
			commands = append(commands, part.Check, part.Switch)
		}
	}
	return commands
}

func (c *Config) validateSpares(f *faults) {
	f.unless(c.SwitchOver.Budget >= 0, "switch_over.budget", "switch_over.budget is %d; it must be 0 or more", c.SwitchOver.Budget)
	f.atLeast("switch_over.budget_period", c.SwitchOver.BudgetPeriod, time.Second)
	f.atLeast("switch_over.check_timeout", c.SwitchOver.CheckTimeout, time.Second)
	f.atLeast("switch_over.command_timeout", c.SwitchOver.CommandTimeout, time.Second)
	f.unless(len(c.Spares) == 0 || c.Libvirt.URI != "", "libvirt.uri", "libvirt.uri is empty, but [[spares]] needs libvirt; remove one of them")
	f.unless(len(c.Spares) <= mostServices, nthTable("spares", mostServices+1), "there are more than %d services with spares", mostServices)
	services, guests, partsSoFar := map[string]bool{}, map[string]bool{}, 0
	for i, service := range c.Spares[:min(len(c.Spares), mostServices)] {
		service.validate(f, nthTable("spares", i+1), services)
		parts := map[string]bool{}
		for j, part := range service.Part[:min(len(service.Part), mostParts)] {
			table := nthTable("spares.part", partsSoFar+j+1)
			f.ownName(table, "part", part.Name, parts)
			part.validateGuests(f, table, guests)
			part.validate(f, table)
		}
		partsSoFar += len(service.Part)
	}
}

// numberGiven does not quote a 0, since a key that is left out reads as one.
func numberGiven(key string, value float64) string {
	if value == 0 {
		return "no " + key
	}
	return fmt.Sprintf("%s = %g", key, value)
}

func (f *faults) ownName(table, kind, name string, taken map[string]bool) {
	f.unless(name != "", table+".name", `a %s has no name; add one, like name = "web"`, kind)
	f.unless(name == "" || isTargetName(name), table+".name",
		"a %s is named %.80q; give it a name of up to 64 letters, digits and . _ @ -, with no spaces", kind, name)
	f.unless(!taken[name], table+".name", "two %ss are named %.80q; give each a name of its own", kind, name)
	taken[name] = true
}

func (s Spares) validate(f *faults, table string, taken map[string]bool) {
	f.ownName(table, "service", s.Name, taken)
	f.unless(s.Threshold >= 1e-9 && s.Threshold <= 1-1e-9, table+".threshold",
		"service %q has %s; give the least reliability allowed, between 0 and 1, like threshold = 0.99", s.Name, numberGiven("threshold", s.Threshold))
	f.unless(slices.Contains([]string{"", "whole", RenewWeakest}, s.Renew), table+".renew",
		`service %q has renew = %q; it must be "whole" or "weakest"`, s.Name, s.Renew)
	f.unless(s.Overlap.Duration > 0 && s.Overlap.Duration <= 24*time.Hour, table+".overlap",
		`service %q needs an overlap of up to a day, in which the old guest finishes its work, like overlap = "1m"`, s.Name)
	f.unless(len(s.Part) >= 1 && len(s.Part) <= mostParts, table, "service %q has %d parts; give it from 1 to %d, each a [[spares.part]]", s.Name, len(s.Part), mostParts)
}

func (p SparePart) validateGuests(f *faults, table string, taken map[string]bool) {
	f.unless(len(p.Hot) <= mostSpares, table+".hot", "part %q has %d hot spares; the most is %d", p.Name, len(p.Hot), mostSpares)
	f.unless(len(p.Cold) >= 1 && len(p.Cold) <= mostSpares, table+".cold",
		`part %q has %d cold spares; list from 1 to %d, like cold = ["app3"]`, p.Name, len(p.Cold), mostSpares)
	list := func(key string, guests ...string) {
		for _, guest := range guests {
			f.unless(guest != "", table+"."+key, "part %q lacks a guest's name in %s; give it as libvirt has it", p.Name, key)
			f.unless(guest == "" || !taken[guest], table+"."+key, "guest %.80q has two roles; list it once", guest)
			taken[guest] = true
		}
	}
	list("primary", p.Primary)
	list("hot", p.Hot...)
	list("cold", p.Cold...)
}

func (p SparePart) validate(f *faults, table string) {
	rate := func(key string, value float64, needed bool) {
		f.unless(value >= leastRate && value <= mostRate || value == 0 && !needed, table+"."+key,
			"part %q has %s; give a guest's failures per day, from %g to %g, like 0.004", p.Name, numberGiven(key, value), leastRate, mostRate)
	}
	rate("active_rate", p.ActiveRate, true)
	rate("standby_rate", p.StandbyRate, len(p.Hot) > 0)
	command := func(key string, argv []string, placeholder string) {
		f.namedCommand(table+"."+key, "the "+key+" command of part "+p.Name, argv)
		f.unless(len(argv) > 1 && slices.ContainsFunc(argv[1:], func(word string) bool { return strings.Contains(word, placeholder) }), table+"."+key,
			`part %q needs a %s command that is told the guest, like %s = ["/usr/local/sbin/%s-app", %q]`, p.Name, key, key, key, placeholder)
	}
	command("check", p.Check, "{guest}")
	command("switch", p.Switch, "{new}")
}
