package runbook

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// surveyTimeout is the downtime that a silent peer may cost.
const surveyTimeout = 5 * time.Second

// peer is another host, with the room that is not yet promised.
type peer struct {
	Hypervisor
	uri, returnURI string
	room           float64
	offer          Offer
	// trouble rules it out for every guest.
	trouble string
}

// reservePeer takes the peer with the most room. It passes over a guest with a disk of its own
// only where that has another fate; otherwise the judgement is libvirt's.
func (c *chooser) reservePeer(ctx context.Context, guest *store.Guest, needs libvirt.Needs, rule configs.Guest, hasOtherFate bool) (refusal string) {
	bringBack := c.bringsBack()
	switch {
	case len(c.offers) == 0 && len(c.Config.Fleet.Etcd) > 0:
		return "no other host of the group has a rejuvenation.self_uri"
	case len(c.offers) == 0:
		return "rejuvenation.peers is empty"
	case needs.Snapshots > 0:
		return "its snapshots would stay behind"
	case needs.NVRAM && !bringBack:
		return "its NVRAM file would stay behind"
	}
	for _, disk := range needs.Disks {
		if hasOtherFate && !rule.CopyDisks && !disk.ReadOnly && !disk.Shareable && c.here.Unshared(ctx, disk.Path) {
			return "its disk " + disk.Path + " is not on shared storage, and its rule has no copy_disks"
		}
	}
	c.meetPeers(ctx)
	slices.SortStableFunc(c.peers, func(a, b *peer) int { return cmp.Or(firstChoice(guest.UUID, a, b), cmp.Compare(b.room, a.room)) })
	var refusals []string
	for _, p := range c.peers {
		known, refusal := p.admits(ctx, guest.UUID, needs)
		if refusal == "" {
			p.room -= needs.Memory
			guest.Move = &store.Move{Peer: p.uri, ReturnURI: p.returnURI, BringBack: bringBack, CopyDisks: rule.CopyDisks, KnownThere: known}
			return ""
		}
		refusals = append(refusals, p.uri+" "+refusal)
	}
	return strings.Join(refusals, ", ")
}

func (j Job) bringsBack() bool { return j.Config.Rejuvenation.BringBack && !j.PowerDown }

func (c *chooser) meetPeers(ctx context.Context) {
	if c.peers != nil {
		return
	}
	var meeting sync.WaitGroup
	for _, offer := range c.offers {
		p := &peer{uri: offer.URI, returnURI: c.Config.Rejuvenation.SelfURI, offer: offer, trouble: offer.Trouble}
		if c.peers = append(c.peers, p); p.trouble == "" {
			meeting.Go(func() { p.trouble = p.meet(ctx, c.World, c.bringsBack()) })
		}
	}
	meeting.Wait()
}

func (p *peer) meet(ctx context.Context, world World, bringBack bool) (trouble string) {
	var err error
	if p.Hypervisor, err = world.Connect(p.uri); err != nil {
		return "cannot be used: " + err.Error()
	}
	free, err := p.FreeMemory(ctx)
	if err != nil {
		return "does not answer: " + err.Error()
	}
	if p.room = min(UsableShare*free, p.offer.Room); p.returnURI == "" {
		if p.returnURI, err = p.ReturnURI(ctx); err != nil && bringBack {
			return fmt.Sprintf("could not send it back (%v); set rejuvenation.self_uri", err)
		}
	}
	return ""
}

func (p *peer) admits(ctx context.Context, uuid string, needs libvirt.Needs) (known bool, refusal string) {
	if p.trouble != "" {
		return false, p.trouble
	}
	if needs.Memory > p.room {
		return false, fmt.Sprintf("has %s to spare, not %s", units.Bytes.Amount(p.room), units.Bytes.Amount(needs.Memory))
	}
	there, err := p.Find(ctx, uuid)
	lack := ""
	if err == nil {
		lack, err = p.Lacks(ctx, needs)
	}
	switch {
	case err != nil:
		p.trouble = "does not answer: " + err.Error()
		return false, p.trouble
	case there.Active():
		return false, "runs it too, or is this very host"
	case there.Saved:
		return false, "holds an old saved image of it"
	case lack != "":
		return false, "lacks " + lack
	}
	return there.Persistent, ""
}

func (c *chooser) close() {
	for _, p := range c.peers {
		if p.Hypervisor != nil {
			p.Close()
		}
	}
}

// surveyPeers gives, by UUID, the peer that each guest is on. A silent peer must not keep this host's guests down.
func (r *Run) surveyPeers() map[string]string {
	uris := r.knownPeers()
	answers := make([][]libvirt.Domain, len(uris))
	ctx, cancel := context.WithTimeout(r.life, surveyTimeout)
	defer cancel()
	var asking sync.WaitGroup
	for i, uri := range uris {
		asking.Go(func() {
			if peer, err := r.job.World.Connect(uri); err == nil {
				defer peer.Close()
				answers[i], _ = peer.Active(ctx)
			}
		})
	}
	asking.Wait()
	peerOf := map[string]string{}
	for i, active := range answers {
		for _, domain := range active {
			if !domain.Busy || domain.State == libvirt.Running { // not the remains of a broken migration
				peerOf[domain.UUID] = uris[i]
			}
		}
	}
	return peerOf
}
