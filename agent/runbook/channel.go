package runbook

import (
	"net/url"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
)

// channels lists the ways in which a guest may travel to a URI, best first. This host's QEMU stands for both ends,
// and the migration itself finds out about the peer's.
func (j Job) channels(uri string, own qemu.Settings, copiesDisks bool) (channels []inventory.Channel, err error) {
	settings := j.Config.Rejuvenation
	add := func(possible bool, channel inventory.Channel) {
		if possible {
			channels = append(channels, channel)
		}
	}
	encrypted, streamHost := describeURI(uri)
	plain := !encrypted && !own.ForceTLS
	mayBeClear := encrypted && settings.MigrateCleartext && !own.ForceTLS
	// The tunnel has one stream, on the network of libvirt's own connection.
	tunnelSuits := settings.MigrateStreams <= 1 && streamHost == "" && own.MigrationHost == ""
	add(plain, inventory.Cleartext)
	add(!own.NoCertificates, inventory.NativeTLS)
	add(!copiesDisks && (tunnelSuits || !mayBeClear), inventory.Tunnel)
	add(mayBeClear, inventory.Cleartext)
	if len(channels) > 0 {
		return channels, nil
	}
	fix := "put QEMU's certificates in " + own.CertificateFolder + " on both hosts"
	if !own.ForceTLS {
		fix += ", or allow clear text with rejuvenation.migrate_cleartext"
	}
	return nil, refuse(fix, "cannot be sent its disks encrypted: QEMU has no TLS certificates, and libvirt's tunnel copies no disks")
}

// describeURI says whether libvirt's connection to a host is encrypted, and which address the URI gives for migrations.
func describeURI(uri string) (encrypted bool, streamHost string) {
	parsed, err := url.Parse(uri)
	if err != nil {
		return true, ""
	}
	return parsed.Host != "" && !strings.HasSuffix(parsed.Scheme, "+tcp"), parsed.Query().Get("migration_host")
}

// transfer is a guest's migration to its peer, or home.
func (j Job) transfer(guest store.Guest, to string, own qemu.Settings) (inventory.Transfer, error) {
	settings := j.Config.Rejuvenation
	channels, err := j.channels(to, own, guest.Move.CopyDisks)
	return inventory.Transfer{
		To: to, Define: !guest.Transient, Copy: guest.Move.CopyDisks, Disks: guest.CopiedDisks,
		Channels: channels, Bandwidth: settings.MigrateBandwidth.Bytes, Streams: settings.MigrateStreams,
	}, err
}
