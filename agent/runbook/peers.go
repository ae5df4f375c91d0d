package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// peer is another host, with the room that is not yet promised.
type peer struct {
	host
	uri, returnURI string
	room           float64
	// promisedHuge is the bytes of its huge pages that guests have been promised.
	promisedHuge float64
	guests       []inventory.Guest
	// folders are those that have been listed, by their paths.
	folders map[string][]inventory.Entry
	offer   Offer
	// trouble rules it out for every guest.
	trouble string
}

// reservePeer takes the peer with the most room.
func (c *chooser) reservePeer(ctx context.Context, guest *store.Guest, live inventory.Guest, rule configs.Guest) error {
	if err := c.staysBehind(live); err != nil {
		return err
	}
	c.probePeers(ctx)
	slices.SortStableFunc(c.peers, func(a, b *peer) int { return cmp.Or(firstChoice(guest.UUID, a, b), cmp.Compare(b.room, a.room)) })
	var causes, fixes []string
	for _, p := range c.peers {
		err := c.admit(ctx, p, guest, live, rule)
		if err == nil {
			return nil
		}
		refused, ok := errors.AsType[refusal](err)
		if !ok {
			p.trouble = "does not answer: " + err.Error()
			refused.cause = p.trouble
		}
		causes, fixes = append(causes, p.uri+" "+refused.cause), addOnce(fixes, refused.fix)
	}
	return refuse(strings.Join(fixes, ", or "), "cannot migrate: %s", strings.Join(causes, ", "))
}

// staysBehind says why a guest can go to no peer at all.
func (c *chooser) staysBehind(live inventory.Guest) error {
	cause := ""
	switch {
	case len(c.offers) == 0 && len(c.Config.Fleet.Etcd) > 0:
		cause = "no other host of the group has a rejuvenation.self_uri"
	case len(c.offers) == 0:
		cause = "rejuvenation.peers is empty"
	case live.Snapshots > 0:
		cause = "its snapshots would stay behind"
	case live.Checkpoints > 0:
		cause = "its backup checkpoints would be lost"
	case live.NVRAM != "" && !c.bringsBack():
		cause = "its NVRAM file would stay behind"
	case live.HostBound != "":
		cause = "it has " + live.HostBound
	default:
		return nil
	}
	return refuse("", "cannot migrate: %s", cause)
}

func (j Job) bringsBack() bool { return j.Config.Rejuvenation.BringBack && !j.PowerDown }

func (c *chooser) probePeers(ctx context.Context) {
	if c.peers != nil {
		return
	}
	var probing sync.WaitGroup
	for _, offer := range c.offers {
		p := &peer{uri: offer.URI, offer: offer, trouble: offer.Trouble, folders: map[string][]inventory.Entry{}}
		c.peers = append(c.peers, p)
		if p.trouble == "" {
			probing.Go(func() { p.trouble = p.probe(ctx, c.Job) })
		}
	}
	probing.Wait()
}

func (p *peer) probe(ctx context.Context, job Job) (trouble string) {
	var err error
	if p.host, err = job.connect(p.uri); err != nil {
		return "cannot be used: " + err.Error()
	}
	var free float64
	_ = retry(ctx, min(retryTimeout, job.Config.Rejuvenation.PeerTimeout.Duration), func() error {
		// A libvirtd that has just started accepts the connection, and answers much later.
		if free, err = p.FreeMemory(ctx); errors.Is(err, libvirt.ErrUnresponsive) && !errors.Is(err, libvirt.ErrUnreachable) {
			return err
		}
		return nil
	})
	var marks []inventory.Mark
	if err == nil {
		p.guests, err = p.Inventories(ctx)
	}
	if err == nil {
		marks, err = p.Marks(ctx)
	}
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return "cannot tell whether it is about to go down, since " + err.Error()
	case err != nil:
		return "does not answer: " + err.Error()
	case slices.Contains(marks, inventory.GoingDown):
		return goingDown
	}
	for _, guest := range p.guests {
		if guest.Active && guest.Memory.Shared {
			free -= guest.Memory.Bytes
		}
	}
	p.room = min(UsableShare*max(free, 0), p.offer.Room)
	if p.returnURI, err = p.WayBack(ctx, job.Config.Rejuvenation.SelfURI); err != nil && job.bringsBack() {
		return fmt.Sprintf("could not send it back (%v); set rejuvenation.self_uri", err)
	}
	return ""
}

// admit gives a guest its place on a peer. An error that is no refusal means that the peer does not answer.
func (c *chooser) admit(ctx context.Context, p *peer, guest *store.Guest, live inventory.Guest, rule configs.Guest) error {
	if p.trouble != "" {
		return refusal{cause: p.trouble}
	}
	if !c.roomIsPromised {
		if err := p.holds(ctx, live.Memory); err != nil {
			return err
		}
	}
	there, err := p.Find(ctx, guest.UUID)
	switch {
	case err != nil:
		return err
	case there.Active():
		return refuse("", "runs it too, or is this very host")
	case there.Saved:
		return refuse("", "holds an old saved image of it")
	case slices.ContainsFunc(p.guests, func(g inventory.Guest) bool { return g.Name == guest.Name && g.UUID != guest.UUID }):
		return refuse("", "has another guest of that name")
	}
	if lack, err := c.lacks(ctx, p, live); err != nil {
		return err
	} else if lack != "" {
		return refuse("", "lacks %s", lack)
	}
	copied, err := c.copiedDisks(ctx, live, rule, p)
	if err != nil {
		return err
	}
	if _, err := c.channels(p.uri, c.here.Settings(ctx), len(copied) > 0); err != nil {
		return err
	}
	if live.Memory.HugePage > 0 {
		p.promisedHuge += live.Memory.Bytes
	} else {
		p.room -= live.Memory.Bytes
	}
	guest.CopiedDisks = copied
	guest.Move = &store.Move{Peer: p.uri, ReturnURI: p.returnURI, BringBack: c.bringsBack(), CopyDisks: len(copied) > 0, KnownThere: there.Persistent}
	return nil
}

func (p *peer) holds(ctx context.Context, memory inventory.Memory) error {
	room, kind := p.room, ""
	if memory.HugePage > 0 {
		free, err := p.FreeHugePages(ctx, memory.HugePage)
		if err != nil {
			return err
		}
		room, kind = max(free-p.promisedHuge, 0), " in huge pages"
	}
	if memory.Bytes > room {
		return refuse("", "has %s to spare%s, not %s", units.Bytes.Amount(room), kind, units.Bytes.Amount(memory.Bytes))
	}
	return nil
}

// lacks names what a guest needs and a peer does not have, or returns "".
func (c *chooser) lacks(ctx context.Context, p *peer, live inventory.Guest) (string, error) {
	for _, resource := range live.Resources {
		presence, err := p.Probe(ctx, resource)
		if err == nil && presence == inventory.Missing && resource.Kind == inventory.Link {
			// Libvirt is blind to some links, such as those of Open vSwitch. Its word counts if it sees ours.
			if ours, _ := c.here.Probe(ctx, resource); ours != inventory.Present {
				continue
			}
		}
		if err != nil || presence == inventory.Missing || presence == inventory.Inactive {
			return resource.String(), err
		}
	}
	if live.Machine.Passthrough {
		ours, err := c.here.HostCPU(ctx)
		if err != nil {
			return "", refuse("", "cannot be compared with this host: %v", err)
		}
		if theirs, err := p.HostCPU(ctx); err != nil || theirs != ours {
			return "this host's very CPU, which the guest has passed through", err
		}
	}
	return p.LacksMachine(ctx, live.Machine)
}

func (c *chooser) close() {
	for _, p := range c.peers {
		if p.Hypervisor != nil {
			p.Close()
		}
	}
}

func addOnce(texts []string, text string) []string {
	if text == "" || slices.Contains(texts, text) {
		return texts
	}
	return append(texts, text)
}
