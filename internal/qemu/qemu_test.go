package qemu

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func write(t *testing.T, root, path, content string) {
	t.Helper()
	path = filepath.Join(root, path)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func link(t *testing.T, target, path string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(target, path); err != nil {
		t.Fatal(err)
	}
}

func TestOnlyMachinesAreListed(t *testing.T) {
	proc := t.TempDir()
	for pid, process := range map[string][2]string{
		"1": {"qemu-system-x86", "qemu-system-x86_64 -name guest=db,debug-threads=on -uuid AB-1"},
		"2": {"kvm", "/usr/bin/kvm -id 100 -name vm100"},
		"3": {"kvm", ""},
		"4": {"qemu-system-x86", "qemu-system-x86_64 -S -machine none,accel=tcg"},
		"5": {"qemu-img", "qemu-img convert"},
		"6": {"renamed", "renamed -m 64"},
	} {
		write(t, proc, pid+"/comm", process[0]+"\n")
		write(t, proc, pid+"/cmdline", strings.ReplaceAll(process[1], " ", "\x00"))
	}
	link(t, "/usr/libexec/qemu-kvm (deleted)", proc+"/6/exe")
	got, err := Processes(proc)
	slices.SortFunc(got, func(a, b Process) int { return a.PID - b.PID })
	if want := []Process{{1, "db", "ab-1"}, {PID: 2, Name: "vm100"}, {PID: 6}}; !slices.Equal(got, want) || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAReplacedProgram(t *testing.T) {
	root := t.TempDir()
	program := func(version string) string { // the text lies across the end of the first chunk
		return strings.Repeat("\x00", 1<<20-10) + "QEMU emulator version " + version + " (Debian)"
	}
	for name, content := range map[string]string{"old": program("10.0.2"), "fixed": program("10.0.7"), "new": program("11.1.0")} {
		write(t, root, name, content)
	}
	link(t, root+"/old", root+"/proc/7/exe")
	link(t, root+"/old", root+"/proc/7/fd/3")
	link(t, "old", root+"/alias")
	for emulator, want := range map[string][2]bool{"/old": {false, false}, "/fixed": {true, false}, "/new": {true, true}, "/gone": {true, true}} {
		got, err := Examine(root+"/proc", 7, root, emulator, []string{"/old", "/alias", "/new"})
		if [2]bool{got.Replaced, got.ChangesRelease()} != want || !slices.Equal(got.Swapped, []string{"/new"}) || err != nil {
			t.Errorf("%s: got %+v, %v", emulator, got, err)
		}
	}
}

const conf = `#migrate_tls_force = 0
migrate_tls_force=1
default_tls_x509_cert_dir = "/shared"
  migrate_tls_x509_cert_dir = '/own' # the migration's
migration_host = "10.0.1.1"
`

func TestSettings(t *testing.T) {
	root := t.TempDir()
	if got := ReadSettings(root); got != (Settings{CertificateFolder: "/etc/pki/qemu", NoCertificates: true}) {
		t.Errorf("without a file: %+v", got)
	}
	write(t, root, "etc/libvirt/qemu.conf", conf)
	for _, name := range []string{"ca-cert.pem", "server-cert.pem", "server-key.pem"} {
		write(t, root, "own/"+name, "")
	}
	if got := ReadSettings(root); got != (Settings{MigrationHost: "10.0.1.1", ForceTLS: true, CertificateFolder: "/own"}) {
		t.Errorf("got %+v", got)
	}
}

func FuzzSettings(f *testing.F) {
	f.Add(conf)
	f.Fuzz(func(t *testing.T, text string) {
		if got := parseSettings(text); got.CertificateFolder == "" || !strings.Contains(text, got.MigrationHost) {
			t.Errorf("got %+v", got)
		}
	})
}

func FuzzArguments(f *testing.F) {
	f.Add("qemu -name guest=a,b -uuid 1 -M none")
	f.Fuzz(func(t *testing.T, text string) {
		if got, _ := ParseArguments(strings.Fields(text)); !strings.Contains(text, got.Name) {
			t.Errorf("got %+v", got)
		}
	})
}
