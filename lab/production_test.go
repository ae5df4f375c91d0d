//go:build lab

package lab

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"
)

func TestSlowProductionOnLibvirt9(t *testing.T) {
	t.Parallel()
	startProduction(t, StartBareNetwork(t, 2), "9.").meetEveryFate(t)
}

func TestSlowProductionOnLibvirt11(t *testing.T) {
	t.Parallel()
	n := StartBareNetwork(t, 2)
	for _, h := range n.Hosts {
		h.UpgradeToDebian13(t)
	}
	startProduction(t, n, "11.").meetEveryFate(t)
}

// production is two hosts with shared storage that migrate only under TLS, and a Scribe on the first.
type production struct {
	*Network
	home, peer *Host
	scribe     *Scribe
	all        tenants
	keepsake   Keepsake
}

func startProduction(t *testing.T, n *Network, version string) *production {
	t.Helper()
	p := &production{Network: n, home: n.Hosts[0], peer: n.Hosts[1]}
	n.AddLAN(t)
	n.UseTLS(t, TLS{Force: true})
	folder := n.ShareFolder(t)
	n.StartLibvirt(t)
	for _, h := range n.Hosts {
		running := h.Virsh(t, "version", "--daemon")
		must(t, Expect(strings.Contains(running, "daemon: "+version), "want libvirt %sx, got %s", version, running))
		h.StartPool(t, "guests", folder)
	}
	p.scribe = p.home.StartScribe(t, "scribe", "guests", folder)
	p.all = note(t, p.scribe.Guest)
	_, _ = rand.Read(p.keepsake[:]) // it never fails
	p.scribe.Keep(t, p.keepsake)
	p.home.StartAgent(t, onRequest(peers(p.peer)))
	return p
}

// The cold boot comes last, for it reads the TPM and the UEFI variables from the files that the other two left.
func (p *production) meetEveryFate(t *testing.T) {
	inTurn(t, step{"Save", p.save}, step{"Migrate", p.migrate}, step{"Cold", p.cold})
}

// clockSlack allows for a clock that is read in whole seconds at boot, and for a late answer under emulation.
const clockSlack = 4 * time.Second

func (p *production) save(t *testing.T) {
	evacuate(t, p.home, "--guests", "save")
	time.Sleep(2 * clockSlack) // so that a clock which nobody sets is seen to be wrong
	p.comesBack(t, "save")
	p.all.keptMemory(t)
	p.isSound(t)
}

func (p *production) migrate(t *testing.T) {
	evacuate(t, p.home)
	p.all.areOn(t, p.peer, p.home)
	p.all.keptMemory(t)
	p.isSound(t)
	p.comesBack(t, "migrate")
	p.all.keptMemory(t)
	p.isSound(t)
}

func (p *production) cold(t *testing.T) {
	evacuate(t, p.home, "--guests", "cold")
	p.comesBack(t, "cold")
	p.all.bootedAnew(t)
	p.isSound(t)
}

func (p *production) comesBack(t *testing.T, fate string) {
	t.Helper()
	action := reboot(t, p.home, "done")
	wantFates(t, action.Guests, 1, fate, "back")
	p.all.areOn(t, p.home, p.peer)
	t.Logf("down for %.2f s", *action.Guests[0].DowntimeSeconds)
}

func (p *production) isSound(t *testing.T) {
	t.Helper()
	off := p.scribe.ClockError(t)
	must(t, Expect(off < clockSlack, "the guest's clock is off by %v", off))
	p.scribe.StillKeeps(t, p.keepsake)
	p.Switch.Run(t, "busybox", "ping", "-c", "1", "-W", "30", ScribeAddress)
	t.Logf("%d records; the clock is off by %v", len(p.scribe.Records(t)), off)
}
