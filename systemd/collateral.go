package systemd

import (
	"context"
	"fmt"
	"path"
	"slices"

	"github.com/coreos/go-systemd/v22/dbus"
)

// propagation lists the dependencies along which a restart travels. The first
// four carry the restart itself (UNIT_ATOM_PROPAGATE_RESTART in systemd's
// source), the fifth its stop, and the last two stop a rival at its start.
var propagation = []string{
	"RequiredBy", "RequisiteOf", "BoundBy", "ConsistsOf",
	"PropagatesStopTo",
	"Conflicts", "ConflictedBy",
}

// node is a unit in the graph of dependencies.
type node struct {
	id      string // the unit's own name, where it was asked for by an alias
	active  bool
	affects []string
}

// Collateral returns, sorted, the active services and scopes that a restart of
// unit would stop or restart with it. Sockets, targets and the like are
// followed but not listed, since they hold no process.
func (m *Manager) Collateral(ctx context.Context, unit string) ([]string, error) {
	return collateral(fullName(unit), func(name string) (n node, err error) {
		err = m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
			n, err = readNode(ctx, conn, name)
			return err
		})
		return n, err
	})
}

func collateral(unit string, read func(string) (node, error)) ([]string, error) {
	root, err := read(unit)
	if err != nil {
		return nil, err
	}
	if root.id == "" {
		return nil, unknownUnit(unit)
	}
	var hit []string
	seen := map[string]bool{root.id: true}
	for queue := slices.Clone(root.affects); len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		seen[queue[0]] = true
		n, err := read(queue[0])
		if err != nil {
			return nil, err
		}
		// A restart travels as try-restart, which ends at an inactive unit.
		if !n.active {
			continue
		}
		if kind := path.Ext(n.id); kind == ".service" || kind == ".scope" {
			hit = append(hit, n.id)
		}
		queue = append(queue, n.affects...)
	}
	slices.Sort(hit)
	return hit, nil
}

// readNode returns the zero node for a unit that is named but does not exist.
func readNode(ctx context.Context, conn *dbus.Conn, unit string) (node, error) {
	properties, err := conn.GetUnitPropertiesContext(ctx, unit)
	if err != nil {
		return node{}, fmt.Errorf("ask systemd what depends on %s: %w", unit, err)
	}
	state := properties["ActiveState"]
	n := node{active: state != "inactive" && state != "failed"}
	if !n.active && properties["LoadState"] == "not-found" {
		return node{}, nil
	}
	n.id, _ = properties["Id"].(string)
	for _, dependency := range propagation {
		names, _ := properties[dependency].([]string) // an older systemd lacks some
		n.affects = append(n.affects, names...)
	}
	return n, nil
}
