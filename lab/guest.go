//go:build lab

package lab

import (
	"bufio"
	"fmt"
	"html"
	"net"
	"net/url"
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
}

// Tick is one such line. The same Boot with a higher Count proves that the
// guest has kept its memory and is running.
type Tick struct {
	Boot  string
	Count uint64
}

const domainXML = `<domain type='qemu'>
  <name>%[1]s</name>
  <memory unit='MiB'>%[2]d</memory>
  %[3]s
  <devices>
    <controller type='usb' model='none'/>
    <serial type='file'><source path='%[5]s' append='on'/><target port='0'/></serial>
    %[4]s
  </devices>
</domain>`

// StartMicro starts a guest that is only a boot sector, and waits until it
// counts. All its RAM is touched at once, as if it were in use.
func (m *Machine) StartMicro(t *testing.T, name string, mebibytes int) *Guest {
	t.Helper()
	system := `<os><type arch='x86_64' machine='pc'>hvm</type></os>
  <memoryBacking><allocation mode='immediate'/></memoryBacking>`
	return m.startGuest(t, name, mebibytes, system, `<memballoon model='none'/>`+diskXML(m.microDisk(t)))
}

func diskXML(path string) string {
	return `<disk type='file'>
      <driver name='qemu' type='raw'/><source file='` + path + `'/><target dev='vda' bus='virtio'/><readonly/>
    </disk>`
}

// StartLinux starts a guest with a kernel and a balloon, and waits until it
// counts. It would be too slow in a Nested.
func (h *Host) StartLinux(t *testing.T, name string, mebibytes int) *Guest {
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
	return h.startGuest(t, name, mebibytes, system, devices+diskXML(dir+"/empty.img"))
}

func (m *Machine) startGuest(t *testing.T, name string, mebibytes int, system, devices string) *Guest {
	t.Helper()
	g := &Guest{Name: name, On: m}
	definition := fmt.Sprintf(domainXML, html.EscapeString(name), mebibytes, system, devices, g.console())
	must(t, m.feed(strings.NewReader(definition), "virsh", "-c", "qemu:///system", "define", "/dev/stdin").Err())
	m.Virsh(t, "start", name)
	g.Tick(t)
	return g
}

func (g *Guest) console() string {
	return "/var/log/libvirt/qemu/" + url.QueryEscape(g.Name) + "-console.log"
}

// PID returns the id of the guest's QEMU process.
func (g *Guest) PID(t *testing.T) int {
	t.Helper()
	return g.On.PID(t, "/run/libvirt/qemu/"+g.Name+".pid")
}

var tickLine = regexp.MustCompile(`TICK (\S+) ([0-9a-f]+)\r?\n`)

// Tick returns the guest's last line, and waits for one if there is none yet.
func (g *Guest) Tick(t *testing.T) (tick Tick) {
	t.Helper()
	Eventually(t, g.Name+" to print", func() (err error) {
		tail := g.On.Try("tail", "-n", "3", g.console())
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
func (g *Guest) KeepsCounting(t *testing.T, before Tick) {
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

// AwaitJob waits until an operation, such as "Save", is moving the guest's memory.
func (g *Guest) AwaitJob(t *testing.T, operation string) {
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
func (h *Host) Touch(t *testing.T, g *Guest, mebibytes int) {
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
