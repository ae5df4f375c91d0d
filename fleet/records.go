// Package fleet keeps what the hosts of a group share: the slots that limit how many are down at
// once, the room reserved for their guests, and each host's published state. It decides nothing.
//
// [Etcd] holds all of that. [Lock] holds only slots. No slot ever expires.
package fleet

import "time"

// State is what a host says of itself. What it does with a slot is in the slot.
type State string

// A host that is Asleep or Off went down on purpose, and holds no slot.
const (
	Up     State = "up"
	Asleep State = "asleep"
	Off    State = "off"
)

// Host is what one host publishes. Sizes are bytes of guest memory.
type Host struct {
	Name string `json:"-"`
	// URI is how peers reach its libvirt.
	URI   string `json:"uri,omitempty"`
	State State  `json:"state"`
	// Measured is false while its libvirt does not answer, so that Room, Used and Guests mean nothing.
	Measured bool    `json:"measured,omitempty"`
	Room     float64 `json:"room"`
	Used     float64 `json:"used"`
	Guests   int     `json:"guests"`
	// Arrived are the UUIDs of the guests with a reservation here that Room already allows for.
	Arrived []string `json:"arrived,omitempty"`

	BootedAt time.Time `json:"booted_at"`
	// Age is 0 after a boot, and 1 when rejuvenation is due.
	Age float64 `json:"age"`
	// Due means that it would reboot if the group let it. Willing means that it would power down.
	Due     bool `json:"due,omitempty"`
	Willing bool `json:"willing,omitempty"`
	// Acting means that its agent is at work on a reboot or a power-down.
	Acting bool `json:"acting,omitempty"`
	// Closed means that it takes no guests, as on a hold.
	Closed bool `json:"closed,omitempty"`
	// Woken means that it is new, or last came up from a sleep or an attempt at one.
	Woken bool `json:"woken,omitempty"`

	// MAC is where a Wake-on-LAN packet wakes it.
	MAC string `json:"mac,omitempty"`
	// ByCommand means that a peer's wake command would wake it.
	ByCommand bool `json:"by_command,omitempty"`
	// Wakes means that it wakes peers by itself, and HasCommand that it has a wake command.
	Wakes      bool `json:"wakes,omitempty"`
	HasCommand bool `json:"has_command,omitempty"`

	// Heard is true while its agent is in touch with etcd.
	Heard bool `json:"-"`
}

// Purpose is what a slot was taken for.
type Purpose string

// The purposes.
const (
	Reboot    Purpose = "reboot"
	PowerDown Purpose = "power-down"
)

// Slot is one host's permission to be down.
type Slot struct {
	Holder string `json:"-"`
	// Owner tells apart two hosts that were given the same name.
	Owner   string    `json:"owner"`
	Purpose Purpose   `json:"purpose"`
	Since   time.Time `json:"since"`
	// MaxDown is the holder's limit. Where hosts disagree, the lowest among the holders counts.
	MaxDown  int           `json:"max_down"`
	Reserved []Reservation `json:"reserved,omitempty"`
}

// Reservation is room for one guest.
type Reservation struct {
	// Guest is a UUID.
	Guest string `json:"guest"`
	// On is a host's name, or the URI of a peer outside the group. Such a peer serves one holder at a time.
	On      string  `json:"on"`
	Outside bool    `json:"outside,omitempty"`
	Bytes   float64 `json:"bytes"`
}

// Call is a request that a host wake up. It stands until that host answers.
type Call struct {
	Host string    `json:"-"`
	By   string    `json:"by"`
	At   time.Time `json:"at"`
	// Failure is why the signal could not be sent.
	Failure string `json:"failure,omitempty"`
}

// Refusal is an answer of no from a coordinator that could be reached.
type Refusal string

func (r Refusal) Error() string { return string(r) }
