package configs

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// fleetName is FleetLock's rule for a group. It also keeps a name to one step of a key, and from looking like a flag.
var fleetName = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9.-]*$`)

// IsFleetName reports whether a host or a group may be called that.
func IsFleetName(name string) bool { return len(name) <= 253 && fleetName.MatchString(name) }

// Fleet is the [fleet] table: the hosts that take turns.
type Fleet struct {
	Etcd      []string `toml:"etcd"`
	FleetLock string   `toml:"fleetlock"`
	Group     string   `toml:"group"`
	Name      string   `toml:"name"`
	MaxDown   int      `toml:"max_down"`
	Capacity  Size     `toml:"capacity"`
	Heartbeat Duration `toml:"heartbeat"`

	CAFile       string `toml:"ca_file"`
	CertFile     string `toml:"cert_file"`
	KeyFile      string `toml:"key_file"`
	User         string `toml:"user"`
	PasswordFile string `toml:"password_file"`

	WakeBroadcast string   `toml:"wake_broadcast"`
	WakeCommand   []string `toml:"wake_command"`
	WakeTimeout   Duration `toml:"wake_timeout"`

	Consolidate bool     `toml:"consolidate"`
	Reserve     Size     `toml:"reserve"`
	Margin      Size     `toml:"margin"`
	MinAwake    int      `toml:"min_awake"`
	Settle      Duration `toml:"settle"`
	Retry       Duration `toml:"retry"`
}

// On reports whether the host belongs to a fleet.
func (c Fleet) On() bool { return len(c.Etcd) > 0 || c.FleetLock != "" }

func defaultFleet() Fleet {
	return Fleet{
		Group: "default", MaxDown: 1, Heartbeat: Duration{10 * time.Second},
		WakeBroadcast: "255.255.255.255:9", WakeTimeout: Duration{10 * time.Minute},
		MinAwake: 2, Settle: Duration{30 * time.Minute}, Retry: Duration{6 * time.Hour},
	}
}

func (c Fleet) validate(f *faults, power Power) {
	const table = "fleet."
	f.unless(len(c.Etcd) == 0 || c.FleetLock == "", table+"fleetlock", "fleet.etcd and fleet.fleetlock are both set; slots can come from only one")
	f.unless(c.On() || c.Group == defaultFleet().Group && c.MaxDown == 1, "fleet",
		"[fleet] names no coordinator, so it would limit nothing; set fleet.etcd or fleet.fleetlock")
	f.unless(IsFleetName(c.Group), table+"group", "fleet.group is %q; use letters, digits, dots and dashes", c.Group)
	f.unless(c.Name == "" || IsFleetName(c.Name), table+"name", "fleet.name is %q; use letters, digits, dots and dashes", c.Name)
	f.unless(c.MaxDown >= 1, table+"max_down", "fleet.max_down is %d; it must be 1 or more, and `rejuvd hold` stops a host from acting", c.MaxDown)
	f.unless(c.FleetLock == "" || c.MaxDown == 1, table+"max_down", "fleet.max_down has no effect with FleetLock; set the limit on its server")
	f.atLeast(table+"heartbeat", c.Heartbeat, 100*time.Millisecond)
	memory := func(key string, size Size) {
		f.unless(size.Bytes == 0 || size.Bytes >= 1<<20, table+key, `fleet.%s is %g bytes; add a unit, like "64GiB"`, key, size.Bytes)
	}
	memory("capacity", c.Capacity)
	memory("reserve", c.Reserve)
	memory("margin", c.Margin)
	c.validateAccess(f)
	c.validateConsolidation(f, power)
}

func (c Fleet) validateAccess(f *faults) {
	const table = "fleet."
	key, endpoints, example := table+"etcd", c.Etcd, "https://etcd1:2379"
	if c.FleetLock != "" {
		key, endpoints, example = table+"fleetlock", []string{c.FleetLock}, "https://lock.example.org"
	}
	for i, endpoint := range endpoints {
		address, err := url.Parse(endpoint)
		valid := err == nil && address.Hostname() != "" && (strings.HasPrefix(endpoint, "http://") || strings.HasPrefix(endpoint, "https://"))
		f.unless(valid && (c.FleetLock != "" || address.Port() != ""), key, "entry %d of %s is no address; write it in full, like %q", i+1, key, example)
		f.unless(!valid || address.User == nil, key, "%s has a user in its address, which anyone could read in the status; use fleet.user and fleet.password_file", key)
	}
	plain := func(endpoint string) bool { return !strings.HasPrefix(endpoint, "https://") }
	somePlain := slices.ContainsFunc(endpoints, plain)
	f.unless(!somePlain || len(slices.DeleteFunc(slices.Clone(endpoints), plain)) == 0, key, "%s mixes http and https; use one of them", key)
	f.unless(!somePlain || c.CAFile+c.CertFile == "", key, "%s uses http, so the certificates would not be used; write https://", key)
	f.unless((c.CertFile == "") == (c.KeyFile == ""), table+"cert_file", "fleet.cert_file and fleet.key_file go together; set both")
	f.unless((c.User == "") == (c.PasswordFile == ""), table+"user", "fleet.user and fleet.password_file go together; set both")
	f.path(table+"ca_file", c.CAFile)
	f.path(table+"cert_file", c.CertFile)
	f.path(table+"key_file", c.KeyFile)
	f.path(table+"password_file", c.PasswordFile)
}

func (c Fleet) validateConsolidation(f *faults, power Power) {
	const table = "fleet."
	f.unless(isAddress(c.WakeBroadcast), table+"wake_broadcast",
		`fleet.wake_broadcast is %q; write it like "192.0.2.255:9"`, c.WakeBroadcast)
	f.command(table+"wake_command", c.WakeCommand)
	f.atLeast(table+"wake_timeout", c.WakeTimeout, time.Second)
	f.atLeast(table+"settle", c.Settle, time.Second)
	f.atLeast(table+"retry", c.Retry, c.WakeTimeout.Duration)
	f.unless(c.MinAwake >= 1, table+"min_awake", "fleet.min_awake is %d; it must be 1 or more, or nobody could wake the others", c.MinAwake)
	if c.Consolidate {
		f.unless(len(c.Etcd) > 0, table+"consolidate", "fleet.consolidate needs fleet.etcd, where the hosts publish their room")
		f.unless(c.Reserve.Bytes > 0, table+"consolidate", `fleet.consolidate needs a fleet.reserve, like "64GiB": the room to keep free for new guests`)
		f.unless(power.WakeOnLAN != "" || power.WokenByBMC || c.WakeCommand != nil, table+"consolidate",
			"fleet.consolidate is set, but nothing could wake a host; set power.wake_on_lan, or power.woken_by_bmc and fleet.wake_command")
	}
}
