package runbook

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"rejuvd/configs"
	"rejuvd/internal/inventory"
)

// deepestChain is libvirt's limit.
const deepestChain = 200

// copiedDisks returns the targets of the disks that must be copied to a peer. Every other disk is the same there, or it refuses.
func (c *chooser) copiedDisks(ctx context.Context, guest inventory.Guest, rule configs.Guest, p *peer) (targets []string, err error) {
	for _, disk := range guest.Disks {
		copied, path, err := c.placeDisk(ctx, disk, rule, p)
		if err != nil {
			return nil, err
		}
		if copied {
			targets = append(targets, disk.Target)
		}
		if disk.Exclusive() {
			if err := p.checkUnused(ctx, guest.UUID, path, copied); err != nil {
				return nil, err
			}
		}
	}
	return targets, p.checkUnused(ctx, guest.UUID, guest.NVRAM, false)
}

// placeDisk says whether a disk is copied, and which of the peer's paths the guest would use.
func (c *chooser) placeDisk(ctx context.Context, disk inventory.Disk, rule configs.Guest, p *peer) (copied bool, path string, err error) {
	mayCopy := rule.CopyDisks && disk.Exclusive()
	for depth, source := range disk.Chain {
		sharing, there, err := c.compare(ctx, source, rule, p)
		if depth == 0 {
			path = there
		}
		isFile := source.Kind == inventory.FileSource
		switch {
		case err != nil:
			return false, "", err
		case sharing == inventory.Shared, isFile && disk.ReadOnly: // the peer has its own copy of a medium, or the migration fails
		case depth == 0 && mayCopy && sharing == inventory.Unshared && source.OnHost():
			return true, path, nil // the copy holds the whole chain
		case depth == 0 && mayCopy && isFile:
			return false, "", refuse("remove copy_disks from its rule if it is", "may share %s with this host, and a copy would then destroy it", source)
		case isFile && sharing != inventory.Unshared: // libvirt's own check knows more
		case isFile && depth == 0:
			return false, "", unsharedDisk(source)
		case isFile && rule.SharedDisks:
		case source.Kind == inventory.LocalSource || source.Kind == inventory.VolumeSource:
			return false, "", refuse("", "cannot reach its disk %s, which this host serves", source)
		default:
			return false, "", refuse("if it is, set shared_disks in its rule", "is not shown to have the same %s as this host", source)
		}
	}
	return false, path, nil
}

func unsharedDisk(source inventory.Source) refusal {
	return refuse("share it, or set copy_disks in its rule", "lacks its disk %s, which is not on shared storage, so libvirt refuses", source)
}

// compare says whether a peer has the very same source, and under which path.
func (c *chooser) compare(ctx context.Context, source inventory.Source, rule configs.Guest, p *peer) (_ inventory.Sharing, path string, err error) {
	if source.Kind == inventory.NetworkSource {
		return inventory.Shared, "", nil
	} else if !source.OnHost() {
		return inventory.Unshared, "", nil
	}
	theirs, err := p.Volume(ctx, source)
	path = source.Path
	if theirs.Path != "" {
		path = theirs.Path
	}
	if err != nil {
		return 0, "", err
	}
	if source.Kind == inventory.FileSource {
		state, err := c.here.File(ctx, source.Path)
		switch {
		case state.Sharing == inventory.Unshared && theirs.Remote:
			return inventory.Exported, path, err
		case state.Sharing == inventory.Shared && source.Pool != "" && path != source.Path && !theirs.Remote:
			return 0, "", refuse("give that pool the same folder on both", "has the volume %s at %s, which may be another file", source, path)
		}
		return state.Sharing, path, err
	}
	ours, err := c.here.Volume(ctx, source)
	switch keyed := ours.Key != "" && theirs.Key != ""; {
	case keyed && ours.Key != theirs.Key:
		return inventory.Unshared, path, err
	case keyed, rule.SharedDisks, path == source.Path && inventory.NamesItsDevice(path):
		return inventory.Shared, path, err
	}
	return inventory.SharingUnknown, path, err
}

// checkUnused makes sure that no other guest of the peer uses a path that a guest would write there.
func (p *peer) checkUnused(ctx context.Context, uuid, path string, overwritten bool) error {
	var doomed inventory.Entry
	var err error
	if overwritten && !strings.HasPrefix(path, "/dev/") {
		doomed, err = p.entry(ctx, path)
	}
	for _, other := range p.guests {
		if err != nil || path == "" || other.UUID == uuid {
			continue
		}
		used := []string{other.NVRAM}
		for _, disk := range other.Disks {
			for _, source := range disk.Chain {
				used = append(used, source.Path)
			}
		}
		for _, file := range other.Files {
			used = append(used, file.Path)
		}
		uses := slices.Contains(used, path)
		if !uses && doomed.Identity != "" {
			uses, err = p.leadsTo(ctx, doomed, other)
		}
		if uses {
			return refuse("give one of the two another path", "has a guest of its own, %q, that uses %s", other.Name, path)
		}
	}
	return err
}

// leadsTo follows a guest's disks through links and backing files, of which the XML of one that is off says nothing.
func (p *peer) leadsTo(ctx context.Context, file inventory.Entry, guest inventory.Guest) (bool, error) {
	for _, disk := range guest.Disks {
		for _, source := range disk.Chain {
			for path, depth := source.Path, 0; filepath.IsAbs(path) && !strings.HasPrefix(path, "/dev/") && depth < deepestChain; depth++ {
				entry, err := p.entry(ctx, path)
				if err != nil || entry.Identity == file.Identity {
					return err == nil, err
				}
				path = entry.Backing
			}
		}
	}
	return false, nil
}

// entry is zero for a file that the peer does not have.
func (p *peer) entry(ctx context.Context, path string) (_ inventory.Entry, err error) {
	folder := filepath.Dir(path)
	entries, listed := p.folders[folder]
	if !listed {
		if entries, err = p.Folder(ctx, folder); err != nil {
			return inventory.Entry{}, err
		}
		p.folders[folder] = entries
	}
	if at := slices.IndexFunc(entries, func(e inventory.Entry) bool { return e.Name == filepath.Base(path) }); at >= 0 {
		return entries[at], nil
	}
	return inventory.Entry{}, nil
}
