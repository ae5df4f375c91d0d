//go:build lab

package lab

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Scribe is a guest as operators run them: Linux on UEFI, with a TPM, a qcow2 chain in
// a pool, a bridged interface and the guest agent. Each of its ticks acknowledges a
// numbered, checksummed record on its disk.
type Scribe struct {
	*Guest
	disk string
}

// ScribeAddress is where a Scribe answers on the LAN.
const ScribeAddress = "10.78.0.100"

const scribeSystem = `<os firmware='efi'>
    <type arch='x86_64' machine='q35'>hvm</type>
    <firmware><feature enabled='no' name='secure-boot'/><feature enabled='no' name='enrolled-keys'/></firmware>
    <boot dev='hd'/>
  </os>
  <features><acpi/><apic/></features>`

const scribeDevices = `<disk type='volume' device='disk'>
      <driver name='qemu' type='qcow2' cache='none'/><source pool='%s' volume='%s'/><target dev='vda' bus='virtio'/>
    </disk>
    <interface type='bridge'><source bridge='` + LAN + `'/><model type='virtio'/><rom enabled='no'/></interface>
    <channel type='unix'><target type='virtio' name='org.qemu.guest_agent.0'/></channel>
    <tpm model='tpm-crb'><backend type='emulator' version='2.0'/></tpm>
    <memballoon model='virtio'/>`

// StartScribe starts one with its disks in a pool from StartPool, on a host with a LAN, and waits until it writes.
func (h *Host) StartScribe(t testing.TB, name, pool, folder string) *Scribe {
	t.Helper()
	base, top := name+"-base.qcow2", name+".qcow2"
	h.Run(t, "cp", filepath.Join(image(t, "scribe"), "base.qcow2"), filepath.Join(folder, base))
	h.Virsh(t, "pool-refresh", pool)
	h.Virsh(t, "vol-create-as", pool, top, "516M", "--format", "qcow2", "--backing-vol", base, "--backing-vol-format", "qcow2")
	g := h.define(t, name, 256, scribeSystem, fmt.Sprintf(scribeDevices, pool, top))
	return &Scribe{g.Start(t), filepath.Join(folder, top)}
}

// Records reads the disk from outside. It fails unless the records are intact
// and numbered from 1 with no gap or repeat, and all that were acknowledged are there.
// It stops the guest for a moment and then sets its clock, so ask for ClockError first.
func (s *Scribe) Records(t testing.TB) (records []Tick) {
	t.Helper()
	// Paused, the guest leaves the disk's metadata alone while it is read.
	s.On.Virsh(t, "suspend", s.Name)
	console, copied := s.On.Run(t, "cat", s.console), filepath.Join(scratch(t), "records")
	// Like QEMU, bypass this host's cache, which knows nothing of what another host wrote.
	s.On.Run(t, "qemu-img", "convert", "--force-share", "-T", "none", "--image-opts",
		"driver=raw,offset=536870912,file.driver=qcow2,file.file.filename="+s.disk, copied)
	s.On.Virsh(t, "resume", s.Name)
	s.askAgent(t, "guest-set-time", map[string]any{"time": time.Now().UnixNano()}, nil)
	sectors, err := os.ReadFile(copied)
	must(t, err)
	written := map[string]bool{}
	for line := range strings.Lines(strings.TrimRight(string(sectors), "\x00")) {
		record, err := parseRecord(line)
		must(t, Expect(err == nil, "sector %d: %v", len(records)+1, err))
		must(t, Expect(record.Count == uint64(len(records)+1), "sector %d holds record %d", len(records)+1, record.Count))
		records = append(records, record)
		written[fmt.Sprintf("%s %x", record.Boot, record.Count)] = true
	}
	for _, tick := range tickLine.FindAllStringSubmatch(console, -1) {
		must(t, Expect(written[tick[1]+" "+tick[2]], "%q was acknowledged, and is not among the %d records", tick[0], len(records)))
	}
	return records
}

func parseRecord(line string) (record Tick, err error) {
	var seconds int64
	var sum string
	if _, err := fmt.Sscanf(line, "RECORD %d %s %d %s", &record.Count, &record.Boot, &seconds, &sum); err != nil {
		return record, fmt.Errorf("%.130q is no record: %w", line, err)
	}
	want := sha256.Sum256(fmt.Appendf(nil, "RECORD %d %s %d", record.Count, record.Boot, seconds))
	return record, Expect(sum == fmt.Sprintf("%x", want), "%.130q has a wrong checksum", line)
}

func (s *Scribe) askAgent(t testing.TB, command string, arguments map[string]any, answer any) {
	t.Helper()
	request, err := json.Marshal(map[string]any{"execute": command, "arguments": arguments})
	must(t, err)
	reply := s.On.Virsh(t, "qemu-agent-command", s.Name, "--timeout", "60", string(request))
	must(t, json.Unmarshal([]byte(reply), &struct{ Return any }{answer}))
}

// ClockError returns the least by which the guest's clock can be off.
func (s *Scribe) ClockError(t testing.TB) time.Duration {
	t.Helper()
	var nanoseconds int64
	asked := time.Now()
	s.askAgent(t, "guest-get-time", map[string]any{}, &nanoseconds)
	shown := time.Unix(0, nanoseconds)
	return max(asked.Sub(shown), time.Until(shown), 0)
}

// Shell runs a script in the guest, which must succeed, and returns its output.
func (s *Scribe) Shell(t testing.TB, script string, input []byte) []byte {
	t.Helper()
	var process struct{ PID int }
	arguments := map[string]any{"path": "/bin/sh", "arg": []string{"-ec", script}, "capture-output": true}
	if len(input) > 0 {
		arguments["input-data"] = input
	}
	s.askAgent(t, "guest-exec", arguments, &process)
	var status struct {
		Exited   bool
		ExitCode int
		Out      []byte `json:"out-data"`
		Err      []byte `json:"err-data"`
	}
	Eventually(t, s.Name+" to run "+script, func() error {
		s.askAgent(t, "guest-exec-status", map[string]any{"pid": process.PID}, &status)
		return Expect(status.Exited, "it still runs")
	})
	must(t, Expect(status.ExitCode == 0, "%s in %s: exit status %d\n%s", script, s.Name, status.ExitCode, status.Err))
	return status.Out
}
