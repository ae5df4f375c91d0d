package systemd

import (
	"context"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/coreos/go-systemd/v22/dbus"
)

// OwnService is the service that this process runs in, as the next boot would find it.
type OwnService struct {
	Name string
	// AtBoot means that it is enabled, or that a unit that starts at boot pulls it in.
	AtBoot bool
	// Edited means that its files have changed since systemd read them, so that the rest may be out of date.
	Edited bool
	// Program and Args are its ExecStart, without the program's own name among the arguments.
	Program string
	Args    []string
}

// OwnService means something only in a process that is Supervised.
func (m *Manager) OwnService(ctx context.Context) (own OwnService, err error) {
	err = m.call(ctx, func(ctx context.Context, conn *dbus.Conn) (err error) {
		if own.Name, err = conn.GetUnitNameByPID(ctx, uint32(os.Getpid())); err != nil {
			return err
		}
		if err = own.readStart(ctx, conn); err != nil {
			return err
		}
		own.AtBoot, err = startsAtBoot(own.Name, func(unit string) (bootNode, error) { return readBootNode(ctx, conn, unit) })
		return err
	})
	if err != nil {
		return own, fmt.Errorf("ask systemd about this process's unit: %w", err)
	}
	return own, nil
}

// execStatus is one element of ExecStart, as systemd reports it.
type execStatus struct {
	Path                                             string
	Args                                             []string
	IgnoreFailure                                    bool
	Started, StartedMonotonic, Ended, EndedMonotonic uint64
	PID                                              uint32
	Code, Status                                     int32
}

func (s *OwnService) readStart(ctx context.Context, conn *dbus.Conn) error {
	edited, err := conn.GetUnitPropertyContext(ctx, s.Name, "NeedDaemonReload")
	if err != nil {
		return err
	}
	s.Edited, _ = edited.Value.Value().(bool)
	start, err := conn.GetServicePropertyContext(ctx, s.Name, "ExecStart")
	if err != nil {
		return err
	}
	var lines []execStatus
	if err := start.Value.Store(&lines); err != nil {
		return err
	}
	if len(lines) > 0 && len(lines[0].Args) > 0 {
		s.Program, s.Args = lines[0].Path, lines[0].Args[1:]
	}
	return nil
}

// bootNode is a unit's place in a boot.
type bootNode struct {
	// fileState is the word that systemctl is-enabled prints.
	fileState string
	isDefault bool
	pulledBy  []string
}

func startsAtBoot(unit string, read func(string) (bootNode, error)) (bool, error) {
	for queue, i := []string{unit}, 0; i < len(queue); i++ {
		n, err := read(queue[i])
		switch {
		case err != nil:
			return false, err
		case n.isDefault || n.fileState == "enabled":
			return true, nil
		case n.fileState == "transient" || n.fileState == "masked" || strings.HasSuffix(n.fileState, "-runtime"):
			continue
		}
		for _, puller := range n.pulledBy {
			// A target goes on wanting a unit that was disabled, until systemd is reloaded.
			stale := n.fileState == "disabled" && path.Ext(puller) == ".target"
			if !stale && !slices.Contains(queue, puller) {
				queue = append(queue, puller)
			}
		}
	}
	return false, nil
}

func readBootNode(ctx context.Context, conn *dbus.Conn, unit string) (n bootNode, err error) {
	properties, err := conn.GetUnitPropertiesContext(ctx, unit)
	if err != nil {
		return n, err
	}
	names, _ := properties["Names"].([]string)
	n.isDefault = slices.Contains(names, "default.target")
	for _, dependency := range []string{"WantedBy", "RequiredBy", "BoundBy", "UpheldBy", "TriggeredBy"} {
		units, _ := properties[dependency].([]string) // an older systemd lacks some
		n.pulledBy = append(n.pulledBy, units...)
	}
	// The property is cached, while the list comes from the disk. It lacks the instances of templates.
	n.fileState, _ = properties["UnitFileState"].(string)
	files, err := conn.ListUnitFilesByPatternsContext(ctx, nil, []string{unit})
	if len(files) > 0 {
		n.fileState = files[0].Type
	}
	return n, err
}
