//go:build lab

package lab

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"fmt"
	"html"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Guest is a domain that prints its boot id and a counter once a second.
type Guest struct {
	Name string
	On   *Machine

	console string
}

// Tick is one such line. The same Boot with a higher Count proves that the
// guest has kept its memory and is running.
type Tick struct {
	Boot  string
	Count uint64
}

const domainXML = `<domain type='qemu' xmlns:qemu='http://libvirt.org/schemas/domain/qemu/1.0'>
  <name>%[1]s</name>
  <memory unit='MiB'>%[2]d</memory>
  %[3]s
  <devices>
    <controller type='usb' model='none'/>
    <serial type='file'><source path='%[5]s' append='on'/><target port='0'/></serial>
    %[4]s
  </devices>
</domain>`

// Micro describes a guest that is only a boot sector. All its RAM is touched at once, as if it were in use.
type Micro struct {
	Name      string
	Mebibytes int
	// Obedient gives it ACPI, so that it obeys a shutdown request.
	Obedient bool
	// Disk, from NewDisk, replaces the read-only disk that all share with a writable one.
	Disk string
	// Filling, from NewFilling, is loaded into its RAM, which is otherwise zeros and moves in no time.
	Filling string
	// Pulse is a pair of pipes, PULSE.in and PULSE.out. It writes a byte to the second every 10 ms.
	Pulse string
	// System and Devices are more XML for the domain, and for its <devices>.
	System, Devices string
}

// StartMicro starts a plain Micro, and waits until it counts.
func (m *Machine) StartMicro(t testing.TB, name string, mebibytes int) *Guest {
	t.Helper()
	return m.Define(t, Micro{Name: name, Mebibytes: mebibytes}).Start(t)
}

// Define defines a Micro, and leaves it off.
func (m *Machine) Define(t testing.TB, micro Micro) *Guest {
	t.Helper()
	system := `<os><type arch='x86_64' machine='pc'>hvm</type></os>
  <memoryBacking><allocation mode='immediate'/></memoryBacking>` + micro.System
	devices := `<memballoon model='none'/>` + micro.Devices
	if micro.Obedient {
		system += `<features><acpi/></features>`
	}
	if micro.Filling != "" {
		system += `<qemu:commandline><qemu:arg value='-device'/>
    <qemu:arg value='loader,force-raw=on,addr=0x100000,file=` + micro.Filling + `'/></qemu:commandline>`
	}
	if micro.Pulse != "" {
		devices += `<serial type='pipe'><source path='` + micro.Pulse + `'/><target port='1'/></serial>`
	}
	if micro.Disk != "" {
		devices += diskXML(micro.Disk, "")
	} else {
		devices += diskXML(m.microDisk(t), "<readonly/>")
	}
	return m.define(t, micro.Name, micro.Mebibytes, system, devices)
}

// NewDisk returns a copy of the Micro's disk.
func (h *Host) NewDisk(t testing.TB) string {
	t.Helper()
	path := filepath.Join(scratch(t), "disk.img")
	h.Run(t, "cp", h.microDisk(t), path)
	return path
}

// NewFilling returns a file of random bytes that fills a Micro of that size, but for the BIOS's part.
func NewFilling(t testing.TB, mebibytes int) string {
	t.Helper()
	path, filling := filepath.Join(scratch(t), "filling"), make([]byte, (mebibytes-2)<<20)
	_, _ = rand.Read(filling) // it never fails
	must(t, os.WriteFile(path, filling, 0o644))
	return path
}

func diskXML(path, access string) string {
	return `<disk type='file'>
      <driver name='qemu' type='raw'/><source file='` + path + `'/><target dev='vda' bus='virtio'/>` + access + `
    </disk>`
}

// StartLinux starts a guest with a kernel and a balloon, and waits until it
// counts. It would be too slow in a Nested.
func (h *Host) StartLinux(t testing.TB, name string, mebibytes int) *Guest {
	t.Helper()
	dir := image(t, "tiny")
	system := fmt.Sprintf(`<os>
    <type arch='x86_64' machine='pc'>hvm</type>
    <kernel>%[1]s/vmlinuz</kernel><initrd>%[1]s/initrd</initrd>
    <cmdline>console=ttyS0 quiet mitigations=off no_timer_check</cmdline>
  </os>
  <features><acpi/></features>`, dir)
	devices := fmt.Sprintf(`<memballoon model='virtio'><stats period='1'/></memballoon>
    <serial type='unix'><source mode='bind' path='%s'/><target port='1'/></serial>`, orderSocket(name))
	return h.define(t, name, mebibytes, system, devices+diskXML(dir+"/empty.img", "<readonly/>")).Start(t)
}

func (m *Machine) define(t testing.TB, name string, mebibytes int, system, devices string) *Guest {
	t.Helper()
	g := &Guest{Name: name, On: m, console: cmp.Or(m.consoles, "/var/log/libvirt/qemu") + "/" + url.QueryEscape(name) + "-console.log"}
	definition := fmt.Sprintf(domainXML, html.EscapeString(name), mebibytes, system, devices, g.console)
	must(t, m.feed(strings.NewReader(definition), "virsh", "-c", "qemu:///system", "define", "/dev/stdin").Err())
	return g
}

// Start starts a guest for the first time, and waits until it counts.
func (g *Guest) Start(t testing.TB) *Guest {
	t.Helper()
	g.On.Virsh(t, "start", g.Name)
	g.Tick(t)
	return g
}

// PID returns the id of the guest's QEMU process.
func (g *Guest) PID(t testing.TB) int {
	t.Helper()
	return g.On.PID(t, "/run/libvirt/qemu/"+g.Name+".pid")
}

var tickLine = regexp.MustCompile(`TICK (\S+) ([0-9a-f]+)\r?\n`)

// Tick returns the guest's last line, and waits for one if there is none yet.
func (g *Guest) Tick(t testing.TB) (tick Tick) {
	t.Helper()
	Eventually(t, g.Name+" to print", func() (err error) {
		tail := g.On.Try("tail", "-n", "3", g.console)
		lines := tickLine.FindAllStringSubmatch(tail.Stdout, -1)
		if len(lines) == 0 {
			return fmt.Errorf("its console ends in %q %s", tail.Stdout, tail.Stderr)
		}
		last := lines[len(lines)-1]
		tick.Boot = last[1]
		tick.Count, err = strconv.ParseUint(last[2], 16, 64)
		return err
	})
	return tick
}

// KeepsCounting fails unless the guest is in the same boot as at before, and
// counts on from where it is now.
func (g *Guest) KeepsCounting(t testing.TB, before Tick) {
	t.Helper()
	from := max(before.Count, g.Tick(t).Count)
	Eventually(t, g.Name+" to count on", func() error {
		now := g.Tick(t)
		if now.Boot != before.Boot {
			t.Fatalf("%s was booted again: %v, then %v", g.Name, before, now)
		}
		return Expect(now.Count > from, "it stands at %d", now.Count)
	})
}

// NeverRanTwice fails if a count of one boot was printed twice, as it is by two copies of a guest or after a stale image.
func (g *Guest) NeverRanTwice(t testing.TB) {
	t.Helper()
	seen := map[string]bool{}
	for _, line := range tickLine.FindAllString(g.On.Run(t, "cat", g.console), -1) {
		must(t, Expect(!seen[line], "%s printed %q twice", g.Name, line))
		seen[line] = true
	}
}

// BootsAnew waits until the guest counts in another boot than at before.
func (g *Guest) BootsAnew(t testing.TB, before Tick) {
	t.Helper()
	Eventually(t, g.Name+" to boot anew", func() error { return Expect(g.Tick(t).Boot != before.Boot, "it is in the old boot") })
}

// Standing is what one libvirt knows of a guest. The zero value is a guest that it does not know.
type Standing struct {
	// State is as virsh has it, such as "running", "paused" or "shut off".
	State                        string
	Persistent, Autostart, Saved bool
}

// Standing asks the machine's libvirt about a guest.
func (m *Machine) Standing(t testing.TB, name string) Standing {
	t.Helper()
	info := m.Try("virsh", "-c", "qemu:///system", "dominfo", name)
	if strings.Contains(info.Stderr, "failed to get domain") {
		return Standing{}
	}
	must(t, info.Err())
	fields := map[string]string{}
	for line := range strings.Lines(info.Stdout) {
		key, value, _ := strings.Cut(line, ":")
		fields[key] = strings.TrimSpace(value)
	}
	return Standing{fields["State"], fields["Persistent"] == "yes", fields["Autostart"] == "enable", fields["Managed save"] == "yes"}
}

// AwaitJob waits until an operation, such as "Save", is moving the guest's memory.
func (g *Guest) AwaitJob(t testing.TB, operation string) {
	t.Helper()
	Eventually(t, operation+" of "+g.Name, func() error {
		job := g.On.Try("virsh", "-c", "qemu:///system", "domjobinfo", g.Name)
		moving := strings.Contains(job.Stdout, operation) && strings.Contains(job.Stdout, "Memory processed")
		return Expect(moving, "%s%s", job.Stdout, job.Stderr)
	})
}

func orderSocket(guest string) string { return "/run/" + url.QueryEscape(guest) + ".orders" }

// Touch has a guest from StartLinux hold so much in its page cache. As in a real
// guest, that touches RAM which the guest could still give up.
func (h *Host) Touch(t testing.TB, g *Guest, mebibytes int) {
	t.Helper()
	port, err := net.Dial("unix", "/proc/"+h.init+"/root"+orderSocket(g.Name))
	must(t, err)
	defer port.Close()
	must(t, port.SetDeadline(time.Now().Add(patience)))
	_, err = fmt.Fprintln(port, mebibytes)
	must(t, err)
	lines := bufio.NewScanner(port)
	for lines.Scan() && !strings.HasPrefix(lines.Text(), "status") {
		continue // the terminal's echo
	}
	must(t, Expect(lines.Text() == "status 0", "%s answered %q, %v", g.Name, lines.Text(), lines.Err()))
}
