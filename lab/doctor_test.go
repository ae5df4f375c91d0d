//go:build lab

package lab

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"

	"rejuvd/agent/doctor"
	"rejuvd/agent/membership"
	"rejuvd/configs"
)

// consult runs the doctor, which must exit so and have those findings, each as "level check: words".
func consult(t *testing.T, h *Host, argv []string, exit int, wanted ...string) {
	t.Helper()
	got := h.Try(append(argv, "--json")...)
	var report doctor.Report
	must(t, Expect(json.Unmarshal([]byte(got.Stdout), &report) == nil && got.Exit == exit, "want a report and the status %d: %+v", exit, got))
	for _, want := range wanted {
		head, words, _ := strings.Cut(want, ": ")
		must(t, Expect(slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool {
			return string(f.Level)+" "+f.Check == head && strings.Contains(f.Message+"; "+f.Fix, words)
		}), "no finding %q in %s", want, got.Stdout))
	}
}

func TestDoctor(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	h, peer := hosts[0], hosts[1]
	etcd := peer.StartEtcd(t)
	h.StartMicro(t, "web", 16)
	h.Define(t, Micro{Name: "own-disk", Mebibytes: 16, Disk: h.NewDisk(t)}).Start(t)
	consult(t, h, []string{binary, "doctor", "--config", "/dev/null", "--socket", h.agentFile("sock")}, 0,
		"warning daemon: no daemon", "ok libvirt: answers", `ok guests: "web" would be saved`, "ok images: may take 32 MiB", "off fleet: ")

	a := h.StartAgent(t, "mode = \"act\"\n"+onRequest(peers(peer), "[fleet]", fmt.Sprintf("etcd = [%q]", etcd.URL), `heartbeat = "1s"`))
	awaitStates(t, h, "awake")
	sound := []string{
		"ok config: rejuvd.toml is valid", "ok state: journal.db is sound", "ok state: samples.db is sound", "ok fleet: may read and write",
		"ok peers: send guests back to " + h.URI(), `ok guests: "web" would migrate to ` + peer.URI() + ", or else be saved",
		`ok guests: "own-disk" would be saved: it cannot migrate`, "ok reboot: there is a way",
	}
	consult(t, h, a.Command("doctor"), 0, append(sound, "ok daemon: in act mode")...)
	consult(t, h, append([]string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}, a.Command("doctor")...), 0,
		"ok daemon: in act mode", "ok libvirt: answers", "unknown guests: sudo", "unknown state: sudo", "unknown images: ")

	h.StopAgent(t)
	traces := func() string {
		_, revision, _ := strings.Cut(etcd.Metrics(t), "\netcd_debugging_mvcc_current_revision ")
		must(t, Expect(revision != "", "etcd does not give its revision"))
		return strings.Fields(revision)[0] + "\n" + h.Run(t, "find", h.StateDir(), "-printf", `%p %s %T@ %C@\n`)
	}
	alone, before := []string{binary, "doctor", "--config", h.agentFile("toml")}, traces()
	consult(t, h, alone, 0, append(sound, "warning daemon: no daemon")...)
	after := traces()
	must(t, Expect(after == before, "etcd's revision and the state were\n%s\nand are\n%s", before, after))

	etcd.Kill(t)
	peer.Run(t, ServiceCommand("stop", "libvirtd")...)
	h.Run(t, "truncate", "--size", "5000", h.StateDir()+"/journal.db")
	h.Virsh(t, "metadata", "web", "http://openstack.org/xmlns/libvirt/nova/1.1", "--key", "nova", "--set", "<instance/>", "--live")
	consult(t, h, alone, 1, "problem fleet: does not answer", "problem peers: does not answer", "problem state: journal.db is damaged",
		"problem guests: belongs to OpenStack, and is not moved behind its back; for a reboot, set hooks.drain")
}

func TestDoctorTriesEtcdsLogins(t *testing.T) {
	t.Parallel()
	e := StartLocalEtcd(t, "root", "by-certificate", "reader")
	requireLogins(t, e, "rack1")
	security, err := transport.TLSInfo{TrustedCAFile: e.File("ca.pem"), CertFile: e.File("root.pem"), KeyFile: e.File("root.key")}.ClientConfig()
	must(t, err)
	admin, err := clientv3.New(clientv3.Config{Endpoints: []string{e.URL}, TLS: security})
	must(t, err)
	defer func() { _ = admin.Close() }()
	done := func(_ any, err error) { t.Helper(); must(t, err) }
	done(admin.RoleAdd(t.Context(), "reader"))
	done(admin.RoleGrantPermission(t.Context(), "reader", "/rejuvd/", clientv3.GetPrefixRangeEnd("/rejuvd/"), clientv3.PermissionType(clientv3.PermRead)))
	done(admin.UserAdd(t.Context(), "reader", "secret"))
	done(admin.UserGrantRole(t.Context(), "reader", "reader"))
	visit := func(user string) error {
		config := configs.Default()
		config.StateDir, config.Fleet.Etcd, config.Fleet.Group, config.Fleet.Name = t.TempDir(), []string{e.URL}, "rack1", "h1"
		config.Fleet.CAFile, config.Fleet.CertFile, config.Fleet.KeyFile = e.File("ca.pem"), e.File(user+".pem"), e.File(user+".key")
		config.Fleet.Heartbeat.Duration = time.Minute
		_, err := membership.Visit(t.Context(), config)
		return err
	}
	must(t, visit("by-certificate"))
	wantError(t, visit("reader"), "read and write the prefix /rejuvd/rack1/")
}
