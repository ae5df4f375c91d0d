package membership

import (
	"cmp"
	"context"
	"maps"
	"math"
	"net/url"
	"slices"

	"rejuvd/agent/runbook"
	"rejuvd/fleet"
	"rejuvd/scheduler"
	"rejuvd/scheduler/placement"
)

// mostOffers bounds the peers that one evacuation asks, beside those that placement has picked.
const mostOffers = 16

// Survey lists where guests could go, and says why the host could not have a slot now.
// FleetLock cannot be asked without taking one, so with it there is no obstacle to foresee.
func (m *Member) Survey(ctx context.Context, peers []string, powerDown bool) ([]runbook.Offer, []scheduler.Reason) {
	var view fleet.View
	var err error
	if m.etcd != nil {
		if view, err = m.currentView(ctx); err == nil {
			err = view.Admits(fleet.Slot{Holder: m.name, Owner: m.latestNotes().Owner, MaxDown: m.config.MaxDown})
		}
	}
	offers := m.offers(view, peers)
	if powerDown {
		m.pickTargets(view, offers)
	}
	slices.SortStableFunc(offers, func(a, b runbook.Offer) int {
		return cmp.Or(cmp.Compare(len(b.Suits), len(a.Suits)), cmp.Compare(b.Room, a.Room))
	})
	picked := max(slices.IndexFunc(offers, func(o runbook.Offer) bool { return len(o.Suits) == 0 }), 0)
	return offers[:min(len(offers), max(picked+mostOffers, len(peers)))], obstacle(err)
}

// offers are the configured peers, or else the group's other hosts.
func (m *Member) offers(view fleet.View, peers []string) (offers []runbook.Offer) {
	if len(peers) == 0 {
		peers = m.urisIn(view)
	}
	for _, uri := range peers {
		offers = append(offers, m.offer(view, uri))
	}
	return offers
}

// currentView spares etcd a read while the watch runs. Taking a slot checks everything again.
func (m *Member) currentView(ctx context.Context) (fleet.View, error) {
	view, err := m.view()
	if err == nil || isRefusal(err) {
		return view, err
	}
	return m.etcd.Read(ctx)
}

// Members are the URIs of the other hosts that are heard from.
func (m *Member) Members(ctx context.Context) []string {
	if m.etcd == nil {
		return nil
	}
	view, _ := m.currentView(ctx) // recovery goes on without them
	maps.DeleteFunc(view.Hosts, func(_ string, host fleet.Host) bool { return !host.Heard })
	return m.urisIn(view)
}

func (m *Member) urisIn(view fleet.View) (uris []string) {
	for name, host := range view.Hosts {
		if name != m.name && host.URI != "" {
			uris = append(uris, host.URI)
		}
	}
	slices.Sort(uris)
	return uris
}

func (m *Member) offer(view fleet.View, uri string) runbook.Offer {
	name, member := hostAt(view, uri)
	if member {
		if trouble := view.Unavailable(name); trouble != "" {
			return runbook.Offer{URI: uri, Trouble: trouble}
		}
		return runbook.Offer{URI: uri, Room: view.Room(name)}
	}
	if other := view.RelyingOn(name, m.name); other != "" {
		return runbook.Offer{URI: uri, Trouble: "is reserved by " + other}
	}
	return runbook.Offer{URI: uri, Room: math.Inf(1)}
}

// pickTargets has placement say where each guest should go, since it is to stay there.
func (m *Member) pickTargets(view fleet.View, offers []runbook.Offer) {
	m.requesting.Lock()
	guests := m.measured.guests
	m.requesting.Unlock()
	sizes := make([]float64, len(guests))
	for i, guest := range guests {
		sizes[i] = guest.bytes
	}
	targets := placement.Targets(m.groupOf(view).hosts, m.name, sizes)
	for i := range offers {
		name, member := hostAt(view, offers[i].URI)
		if !member {
			offers[i].Room, offers[i].Trouble = 0, "is not of the group"
		}
		for at, target := range targets {
			if target == name {
				offers[i].Suits = append(offers[i].Suits, guests[at].uuid)
			}
		}
	}
}

// hostAt names the host behind a URI: the one that published it, else one with that name or address.
// A peer outside the group goes by its URI.
func hostAt(view fleet.View, uri string) (name string, member bool) {
	address, likeliest := addressIn(uri), ""
	for name, host := range view.Hosts {
		if host.URI == uri {
			return name, true
		}
		if address != "" && (name == address || addressIn(host.URI) == address) {
			likeliest = max(likeliest, name)
		}
	}
	return cmp.Or(likeliest, uri), likeliest != ""
}

func addressIn(uri string) string {
	parsed, err := url.Parse(uri)
	if err != nil {
		return ""
	}
	return parsed.Hostname()
}
