package store

import (
	"slices"
	"time"
)

// Runbook is the progress of an action that takes guests away and brings them back.
type Runbook struct {
	Phase Phase `json:"phase"`
	// URI is the local libvirt's, so that a changed config cannot strand the guests.
	URI string `json:"uri"`
	// Only is the one guest to renew. Without it, all guests leave and the host reboots.
	Only string `json:"only,omitempty"`
	// PowerDown means that the guests leave for good, and that the host stays off in place of the reboot.
	PowerDown bool `json:"power_down,omitempty"`
	// Asked is the fate that the operator named, if any.
	Asked  Fate    `json:"asked,omitempty"`
	Guests []Guest `json:"guests"`
	// Peers are the hosts to ask before a guest starts, as they were known when the guests left.
	Peers []string `json:"peers,omitempty"`
	// Services are the networks and pools that were active. The list is never changed in place.
	Services []Service `json:"services,omitempty"`
	// Prepared and Drained are set before the hooks run, so that their counterparts always follow.
	Prepared bool `json:"prepared,omitempty"`
	Drained  bool `json:"drained,omitempty"`
	// BootID is the boot in which it was last worked on.
	BootID string `json:"boot_id"`
	// RebootAt is when the reboot was asked for, and Rebooted says that it took place.
	RebootAt *Moment `json:"reboot_at,omitempty"`
	Rebooted bool    `json:"rebooted,omitempty"`
	// Crashed means that the host went down at a step that does not call for it.
	Crashed bool `json:"crashed,omitempty"`
	// RebootSeconds is how long the agent was away.
	RebootSeconds float64 `json:"reboot_seconds,omitempty"`
	// Failure is why the action is rolled back, or what went wrong after the guests were back.
	Failure string `json:"failure,omitempty"`
	Aborted bool   `json:"aborted,omitempty"`
	// Note tells what was lost or undone that concerns no one guest.
	Note string `json:"note,omitempty"`
}

// Service is a network or a storage pool of libvirt's. Definition is the XML of a transient one.
type Service struct {
	Kind       string `json:"kind"`
	Name       string `json:"name"`
	Definition string `json:"definition,omitempty"`
}

// Clone returns a copy whose guests may be replaced.
func (r *Runbook) Clone() *Runbook {
	if r == nil {
		return nil
	}
	clone := *r
	clone.Guests = slices.Clone(r.Guests)
	return &clone
}

// Phase is the step of a runbook that is under way.
type Phase string

// The phases, in order. A failure or an abort goes straight to Restore.
const (
	Prepare  Phase = "prepare"
	Evacuate Phase = "evacuate"
	// LookAgain is the last check before the reboot.
	LookAgain Phase = "look-again"
	Reboot    Phase = "reboot"
	// Rebooting means that the request was accepted.
	Rebooting Phase = "rebooting"
	Restore   Phase = "restore"
	Verify    Phase = "verify"
)

// Fate is how a guest gets through.
type Fate string

// The fates. Drain leaves the guest to its own manager, and NoFate blocks the action.
const (
	Migrate Fate = "migrate"
	Save    Fate = "save"
	Cold    Fate = "cold"
	Drain   Fate = "drain"
	NoFate  Fate = "none"
)

// Stage is where a guest stands. Leaving and Returning are journaled before they begin.
type Stage string

// The stages. The last four are final.
const (
	Waiting   Stage = "waiting"
	Leaving   Stage = "leaving"
	Away      Stage = "away"
	Returning Stage = "returning"
	Back      Stage = "back"
	// Moved means that it runs on a peer, and stays there.
	Moved Stage = "moved"
	// Left means that someone else stopped or moved it before its turn.
	Left Stage = "left"
	// Stranded means that it needs an operator. Note says why.
	Stranded Stage = "stranded"
)

// Guest is one guest's part in a runbook.
type Guest struct {
	Name string `json:"name"`
	UUID string `json:"uuid"`
	Fate Fate   `json:"fate"`
	// Fallback is the fate to take if a migration fails. It is set only where the fate was the agent's choice.
	Fallback Fate `json:"fallback,omitempty"`
	// Why explains the fate.
	Why   string `json:"why,omitempty"`
	Order int    `json:"order,omitempty"`
	Stage Stage  `json:"stage"`
	// Note tells what did not go to plan.
	Note string `json:"note,omitempty"`

	// How the guest was found, and must be left.
	Paused    bool `json:"paused,omitempty"`
	Transient bool `json:"transient,omitempty"`
	Autostart bool `json:"autostart,omitempty"`

	Memory     float64 `json:"memory"`
	GuestAgent bool    `json:"guest_agent,omitempty"`
	FixedPort  bool    `json:"fixed_port,omitempty"`
	ForceOff   bool    `json:"force_off,omitempty"`
	Move       *Move   `json:"move,omitempty"`
	// CopiedDisks are the targets that Move.CopyDisks is for. Without them, it is for every writable disk.
	CopiedDisks []string `json:"copied_disks,omitempty"`
	// Drives are its writable disks as it left: those in its definition, if it stopped. OldImages are the peers that held an image of it then.
	Drives    []Drive  `json:"drives,omitempty"`
	OldImages []string `json:"old_images,omitempty"`
	// Disks are the files that it writes and those under them, and Stamps how they were once it had stopped.
	Disks  []string `json:"disks,omitempty"`
	Stamps []Stamp  `json:"stamps,omitempty"`
	// SavedAt tells the image that the stamps go with from a later one.
	SavedAt *time.Time `json:"saved_at,omitempty"`
	// Stale is why it must neither be resumed nor booted here.
	Stale string `json:"stale,omitempty"`

	// DownAt is when it stopped running, in the boot DownBoot. Downtime and Expected are in seconds.
	DownAt   *Moment `json:"down_at,omitempty"`
	DownBoot string  `json:"down_boot,omitempty"`
	Downtime float64 `json:"downtime,omitempty"`
	Expected float64 `json:"expected,omitempty"`
}

// Drive is a disk's name in the guest, and its source.
type Drive struct {
	Target string `json:"target"`
	Source string `json:"source"`
}

// Move is a guest's way to a peer and back. It is never changed in place.
type Move struct {
	Peer      string `json:"peer"`
	ReturnURI string `json:"return_uri"`
	BringBack bool   `json:"bring_back"`
	CopyDisks bool   `json:"copy_disks,omitempty"`
	// KnownThere means that the peer had the guest's definition before, and keeps it.
	KnownThere bool `json:"known_there,omitempty"`
}

// Stamp tells whether a file has changed.
type Stamp struct {
	Path     string    `json:"path"`
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified"`
}
