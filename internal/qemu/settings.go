package qemu

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
)

// Settings are what libvirt's qemu.conf says of migration.
type Settings struct {
	// MigrationHost is this host's address on the migration network.
	MigrationHost string
	ForceTLS      bool
	// CertificateFolder is where QEMU looks for its certificates, and NoCertificates is true if they are seen not to be there.
	CertificateFolder string
	NoCertificates    bool
}

// ReadSettings reads the qemu.conf below a root. One that cannot be read gives the defaults.
func ReadSettings(root string) Settings {
	text, err := os.ReadFile(filepath.Join(root, "etc/libvirt/qemu.conf"))
	settings := parseSettings(string(text))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return settings
	}
	for _, name := range []string{"ca-cert.pem", "server-cert.pem", "server-key.pem"} {
		_, err := os.Stat(filepath.Join(root, settings.CertificateFolder, name))
		settings.NoCertificates = settings.NoCertificates || errors.Is(err, fs.ErrNotExist)
	}
	return settings
}

var setting = regexp.MustCompile(`(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(?:"([^"\n]*)"|'([^'\n]*)'|(\d+))`)

func parseSettings(text string) (s Settings) {
	var own, shared string
	for _, match := range setting.FindAllStringSubmatch(text, -1) {
		switch value := match[2] + match[3] + match[4]; match[1] {
		case "migration_host":
			s.MigrationHost = value
		case "migrate_tls_force":
			s.ForceTLS = value != "0"
		case "migrate_tls_x509_cert_dir":
			own = value
		case "default_tls_x509_cert_dir":
			shared = value
		}
	}
	s.CertificateFolder = cmp.Or(own, shared, "/etc/pki/qemu")
	return s
}
