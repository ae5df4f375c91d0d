package membership

import (
	"context"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/fleet"
)

// Sight is the group as this host would find it. With FleetLock it has only the name.
type Sight struct {
	Name string
	// Owner marks this host's slots. It is "" where the notes are missing or cannot be read.
	Owner  string
	View   fleet.View
	Offers []runbook.Offer
}

// Visit tries the coordinator without joining the group. It writes nothing, there or in the state folder.
func Visit(ctx context.Context, config configs.Config) (sight Sight, err error) {
	m := &Member{config: config.Fleet}
	if m.name, err = ownName(config.Fleet); err != nil {
		return sight, err
	}
	m.notes, _ = readNotes(config.StateDir) // CheckNotes tells why not
	sight = Sight{Name: m.name, Owner: m.notes.Owner}
	if config.Fleet.FleetLock != "" {
		return sight, fleet.NewLock(m.settings()).Reach(ctx)
	}
	etcd := fleet.NewEtcd(m.settings())
	defer etcd.Close()
	if sight.View, err = etcd.Read(ctx); err != nil {
		return sight, err
	}
	sight.Offers = m.offers(sight.View, config.Rejuvenation.Peers)
	return sight, etcd.CheckWrite(ctx)
}
