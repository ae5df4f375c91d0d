package inventory

// Channel is how a guest's memory travels.
type Channel string

// The channels. Tunnel is libvirt's own connection, which carries neither disks nor parallel streams.
const (
	NativeTLS Channel = "tls"
	Tunnel    Channel = "tunnel"
	Cleartext Channel = "cleartext"
)

// Transfer is a live migration, which the source's libvirt carries out.
type Transfer struct {
	// To is the destination's URI, as the source reaches it.
	To string
	// StreamHost is the destination's migration_host, if it has one. One in To comes first.
	StreamHost string
	// Define makes the guest persistent there, and Undefine removes it from the source.
	Define, Undefine bool
	// Copy copies the disks with the targets in Disks, or every writable one if that is empty.
	Copy  bool
	Disks []string
	// Channels are tried in order. Only trouble with TLS leads to the next.
	Channels []Channel
	// Bandwidth is in bytes a second, and 0 for no limit.
	Bandwidth float64
	Streams   int
}

// Rehearsal tries the way to a peer and back with a guest that is only a definition.
type Rehearsal struct {
	Machine Machine
	// Home is this host's own URI, and ReturnURI how the peer reaches it. Without them, the way back is not tried.
	Home, ReturnURI string
}
