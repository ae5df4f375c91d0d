//go:build lab

package lab

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rejuvd/agent/api"
	"rejuvd/agent/doctor"
)

// The tests named TestFault... each start hosts of their own, so that any one can be run alone. This file has what they share.

// ownFolder has the same path on every host, and other files in it on each.
const ownFolder = "/var/lib/libvirt/images"

var upAndRunning = Standing{State: "running", Persistent: true}

func startTwoHosts(t *testing.T) (h, peer *Host) {
	t.Helper()
	hosts := StartNetwork(t, 2)
	return hosts[0], hosts[1]
}

// startWith starts small guests side by side.
func startWith(t *testing.T, h *Host, micros ...Micro) tenants {
	t.Helper()
	var guests []*Guest
	for _, micro := range micros {
		if micro.Mebibytes == 0 {
			micro.Mebibytes = 16
		}
		guests = append(guests, h.Define(t, micro))
		h.Virsh(t, "start", micro.Name)
	}
	return note(t, guests...)
}

func (g *tenant) autostart(t *testing.T) {
	t.Helper()
	g.On.Virsh(t, "autostart", g.Name)
	g.standing.Autostart = true
}

func (all tenants) cameThrough(t *testing.T, h *Host, others ...*Host) {
	t.Helper()
	all.areOn(t, h, others...)
	all.keptMemory(t)
}

func ruleFor(name string, settings ...string) string {
	return fmt.Sprintf("[[guest]]\nname = %q\n%s\n", name, strings.Join(settings, "\n"))
}

// virshWith runs a command of virsh whose last argument is an XML file.
func virshWith(t *testing.T, h *Host, command, xml string) {
	t.Helper()
	path := filepath.Join(h.Dir, "object.xml")
	h.WriteFile(t, path, xml)
	h.Virsh(t, command, path)
}

// dataDisk is a second disk for a Micro. It never writes there, but might.
func dataDisk(kind, format, source string) string {
	return fmt.Sprintf(`<disk type='%s'><driver name='qemu' type='%s'/><source %s/><target dev='vdb' bus='virtio'/></disk>`, kind, format, source)
}

func qcow2Disk(path string) string { return dataDisk("file", "qcow2", "file='"+path+"'") }

func volumeDisk(pool, volume string) string {
	return dataDisk("volume", "qcow2", "pool='"+pool+"' volume='"+volume+"'")
}

func cdromWith(path string) string {
	return `<disk type='file' device='cdrom'><driver name='qemu' type='raw'/><source file='` + path + `'/><target dev='hdc' bus='ide'/><readonly/></disk>`
}

// cardOn is a network card; kind is "network" or "bridge".
func cardOn(kind, name string) string {
	return fmt.Sprintf(`<interface type='%[1]s'><source %[1]s='%[2]s'/><model type='virtio'/><rom enabled='no'/></interface>`, kind, name)
}

func newBlank(t *testing.T, h *Host, path string) string {
	t.Helper()
	h.Run(t, "mkdir", "-p", filepath.Dir(path))
	h.Run(t, "truncate", "-s", "1M", path)
	return path
}

func newQcow2(t *testing.T, h *Host, name string) string {
	t.Helper()
	path := filepath.Join(ownFolder, name)
	h.Run(t, "mkdir", "-p", filepath.Dir(path))
	h.Run(t, "qemu-img", "create", "-f", "qcow2", path, "1M")
	return path
}

func newOverlay(t *testing.T, h *Host, base string) string {
	t.Helper()
	path := base + ".top"
	h.Run(t, "qemu-img", "create", "-f", "qcow2", "-F", "qcow2", "-b", base, path)
	return path
}

func scribbleOn(t *testing.T, h *Host, qcow2 string) {
	t.Helper()
	h.Run(t, "qemu-io", "-f", "qcow2", "-c", "write 0 512", qcow2)
}

// poolXML describes the folder of that name in ownFolder.
func poolXML(name string) string {
	return fmt.Sprintf(`<pool type='dir'><name>%s</name><target><path>%s</path></target></pool>`, name, filepath.Join(ownFolder, name))
}

func startPoolOn(t *testing.T, h *Host, name string) {
	t.Helper()
	virshWith(t, h, "pool-define", poolXML(name))
	h.Virsh(t, "pool-start", "--build", name)
}

// natXML is Debian's default network, less the DHCP and DNS that would need dnsmasq.
func natXML(name string, number int) string {
	return fmt.Sprintf(`<network><name>%s</name><forward mode='nat'/><bridge name='virbr%d' stp='off'/><dns enable='no'/>
  <ip address='192.168.%d.1' netmask='255.255.255.0'/></network>`, name, number, 122+number)
}

func startNAT(t *testing.T, h *Host, name string) {
	t.Helper()
	h.Run(t, "mkdir", "-p", "/var/lib/libvirt/dnsmasq") // libvirt keeps the guests' addresses there all the same
	virshWith(t, h, "net-define", natXML(name, 0))
	h.Virsh(t, "net-start", name)
}

// powerCycle also takes away the bridges of libvirt's networks, as a real boot does.
func powerCycle(t *testing.T, h *Host) {
	t.Helper()
	h.PowerOff(t)
	for _, bridge := range []string{"virbr0", "virbr1"} {
		h.Try("ip", "link", "delete", bridge)
	}
	h.PowerOn(t)
}

// awaitEnd is for tests that first look at what became of the guests, and only then at the outcome.
func awaitEnd(t *testing.T, h *Host) (action api.Action) {
	t.Helper()
	Eventually(t, "the action to end", func() error {
		action = h.agent.LastAction(t)
		return Expect(action.EndedAt != nil, "it stands at %+v", action)
	})
	t.Logf("%s: %s", action.Outcome, action.Detail)
	return action
}

func awaitLeaving(t *testing.T, h *Host, name string) {
	t.Helper()
	Eventually(t, name+" to be asked to leave", func() error {
		actions := h.agent.History(t).Actions
		return Expect(len(actions) > 0 && slices.ContainsFunc(actions[len(actions)-1].Guests, func(g api.Guest) bool {
			return g.Name == name && g.Stage == "leaving"
		}), "the actions are %+v", actions)
	})
}

// wantNoted checks a guest's last stage, and that it has a note with those words.
func wantNoted(t *testing.T, action api.Action, name, stage, words string) {
	t.Helper()
	g := guestIn(t, action, name)
	must(t, Expect(g.Stage == stage && g.Note != "" && strings.Contains(g.Note, words), "want it %s, with a note with %q, got %+v", stage, words, g))
	t.Logf("%s: %s", name, g.Note)
}

// dryRun gives the plan for a reboot, whether or not that is blocked.
func dryRun(t *testing.T, h *Host, flags ...string) (action api.Action) {
	t.Helper()
	got := h.agent.Try(append([]string{"rejuvenate", "host", "--dry-run", "--json"}, flags...)...)
	must(t, Expect(json.Unmarshal([]byte(got.Stdout), &action) == nil, "the dry run gave %+v", got))
	return action
}

// wantFate checks a guest's fate, and that the reason for it has those words.
func wantFate(t *testing.T, action api.Action, name, fate, words string) {
	t.Helper()
	g := guestIn(t, action, name)
	must(t, Expect(g.Fate == fate && strings.Contains(g.Why, words), "want the fate %s, for a reason with %q, got %+v", fate, words, g))
	if g.Why != "" {
		t.Logf("%s: %s", name, g.Why)
	}
}

// doctorsWorries are the doctor's warnings and problems, one on a line.
func doctorsWorries(t *testing.T, h *Host) (worries string) {
	t.Helper()
	got := h.agent.Try("doctor", "--json")
	var report doctor.Report
	must(t, Expect(json.Unmarshal([]byte(got.Stdout), &report) == nil, "the doctor gave %+v", got))
	for _, finding := range report.Findings {
		if finding.Level == "warning" || finding.Level == "problem" {
			worries += finding.Message + "; " + finding.Fix + "\n"
		}
	}
	return worries
}
