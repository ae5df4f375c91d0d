// Package target names what ages and what is acted on.
package target

import "strings"

// Kind is the part of a target's text before the colon.
type Kind string

// The kinds. A Process is outside any unit, a Slab cache is only ever blamed, and Spares is a service with spare guests.
const (
	Host    Kind = "host"
	Service Kind = "service"
	Guest   Kind = "guest"
	Process Kind = "process"
	Slab    Kind = "slab"
	Spares  Kind = "spares"
)

// These are only observed. A QEMU is one that libvirt does not know.
const (
	Container Kind = "container"
	QEMU      Kind = "qemu"
)

// Client is the address of another machine that holds connections. It is only ever blamed.
const Client Kind = "client"

// A Filesystem is named by its mount point, and is only observed. A Vmalloc caller is only ever blamed.
const (
	Filesystem Kind = "filesystem"
	Vmalloc    Kind = "vmalloc"
)

// ID is one target. Its text, such as "guest:db", is what the API and the journal hold.
type ID struct {
	Kind Kind
	Name string
}

// TheHost is the one target without a name.
var TheHost = ID{Kind: Host}

// Named is the target of this kind with a name.
func (k Kind) Named(name string) ID { return ID{k, name} }

// Parse takes any text, so that String gives it back. Text of no known kind names no target.
func Parse(text string) ID {
	if kind, name, _ := strings.Cut(text, ":"); name != "" {
		return ID{Kind(kind), name}
	}
	return ID{Kind: Kind(text)}
}

func (id ID) String() string {
	if id.Name == "" {
		return string(id.Kind)
	}
	return string(id.Kind) + ":" + id.Name
}
