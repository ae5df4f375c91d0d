package libvirt

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// address is a parsed libvirt URI.
type address struct {
	driver    string
	transport string
	// name is the URI as the daemon sees it, without the way there.
	name    string
	session bool

	user, host, port string
	options          url.Values
	// runDir holds the daemons' sockets.
	runDir string
	access access
}

func parseAddress(uri string) (address, error) {
	a, err := splitURI(uri)
	if err != nil {
		return address{}, fmt.Errorf("bad libvirt URI %q: %w", uri, err)
	}
	return a, nil
}

func splitURI(uri string) (address, error) {
	u, err := url.Parse(uri)
	if err != nil {
		return address{}, errors.Unwrap(err)
	}
	driver, transport, _ := strings.Cut(u.Scheme, "+")
	if driver == "" || len(u.Path) < 2 {
		return address{}, errors.New("write it like qemu:///system or qemu+tls://HOST/system")
	}
	if driver == "qemu" && u.Path != "/system" && u.Path != "/session" {
		return address{}, errors.New("its path must be /system or /session")
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return address{}, err
	}
	a := address{
		driver: driver, transport: transport, session: u.Path == "/session",
		name: cmp.Or(options.Get("name"), driver+"://"+u.EscapedPath()),
		user: u.User.Username(), host: u.Hostname(), port: u.Port(), options: options,
		runDir: "/run/libvirt",
	}
	if a.transport == "" {
		a.transport = "unix"
		if a.host != "" {
			a.transport = "tls"
		}
	}
	if a.session && a.transport == "unix" {
		a.runDir = sessionRunDir()
	}
	return a, a.check()
}

func (a address) check() error {
	switch a.transport {
	case "unix":
		if a.host != "" {
			return errors.New("a Unix socket has no host; use three slashes, as in qemu:///system")
		}
	case "tcp", "tls", "ssh":
		if a.host == "" || a.host[0] == '-' {
			return fmt.Errorf("it needs a host, as in qemu+%s://HOST/system", a.transport)
		}
	default:
		return fmt.Errorf("the transport %q is not supported; use unix, tcp, tls or ssh", a.transport)
	}
	switch a.options.Get("mode") {
	case "", "auto", "direct", "legacy":
		return nil
	}
	return errors.New("its mode must be auto, direct or legacy")
}

func sessionRunDir() string {
	dir := os.Getenv("XDG_RUNTIME_DIR")
	if dir == "" {
		dir, _ = os.UserCacheDir() // without a home, the dial reports the missing socket
	}
	return filepath.Join(dir, "libvirt")
}

// sockets lists the paths to try, in order. The read-only ones come first:
// they are open to every user, and never make polkit ask for a password.
func (a address) sockets() []string {
	if path := a.options.Get("socket"); path != "" {
		return []string{path}
	}
	var paths []string
	add := func(name string) {
		path := filepath.Join(a.runDir, name)
		if !a.session && a.access == readOnly {
			paths = append(paths, path+"-ro")
		}
		paths = append(paths, path)
	}
	mode := a.options.Get("mode")
	if mode != "legacy" {
		// No modular daemon has the test driver's name, but each of them serves it.
		add("virt" + strings.Replace(a.driver, "test", "qemu", 1) + "d-sock")
	}
	if mode != "direct" {
		add("libvirt-sock")
	}
	return paths
}
