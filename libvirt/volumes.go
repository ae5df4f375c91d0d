package libvirt

import (
	"context"
	"crypto/rand"
	"fmt"
	"path"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"
	"libvirt.org/go/libvirtxml"

	"rejuvd/internal/inventory"
)

func resolveVolume(rpc *golibvirt.Libvirt, source *inventory.Source) error {
	_, volume, err := readVolume(rpc, *source)
	if noSuchVolume(err) { // it stays a volume, at the path that it would have
		if pool, err := readPool(rpc, source.Pool); err == nil && pool.Target != nil {
			source.Path = path.Join(pool.Target.Path, source.Volume)
		}
		return nil
	} else if err != nil {
		return fmt.Errorf("volume %s: %w", source, err)
	}
	source.Path = volume.Target.Path
	switch volume.Type {
	case "file":
		source.Kind = inventory.FileSource
	case "block":
		source.Kind = inventory.BlockSource
	case "network":
		source.Kind = inventory.NetworkSource
	default:
		source.Kind = inventory.LocalSource
	}
	return nil
}

func readPool(rpc *golibvirt.Libvirt, name string) (pool libvirtxml.StoragePool, err error) {
	handle, err := rpc.StoragePoolLookupByName(name)
	if err != nil {
		return pool, err
	}
	description, err := rpc.StoragePoolGetXMLDesc(handle, 0)
	if err == nil {
		err = pool.Unmarshal(description)
	}
	return pool, err
}

func readVolume(rpc *golibvirt.Libvirt, source inventory.Source) (handle golibvirt.StorageVol, volume libvirtxml.StorageVolume, err error) {
	if handle, err = findVolume(rpc, source); err == nil {
		volume, err = describeVolume(rpc, handle)
	}
	return handle, volume, err
}

func describeVolume(rpc *golibvirt.Libvirt, handle golibvirt.StorageVol) (libvirtxml.StorageVolume, error) {
	volume := libvirtxml.StorageVolume{Target: &libvirtxml.StorageVolumeTarget{}, BackingStore: &libvirtxml.StorageVolumeBackingStore{}}
	description, err := rpc.StorageVolGetXMLDesc(handle, 0)
	if err == nil {
		err = volume.Unmarshal(description)
	}
	return volume, err
}

// findVolume has a pool look again, since it does not notice what another host adds to shared storage.
func findVolume(rpc *golibvirt.Libvirt, source inventory.Source) (golibvirt.StorageVol, error) {
	if source.Pool == "" {
		return rpc.StorageVolLookupByPath(source.Path)
	}
	pool, err := rpc.StoragePoolLookupByName(source.Pool)
	if err != nil {
		return golibvirt.StorageVol{}, err
	}
	handle, err := rpc.StorageVolLookupByName(pool, source.Volume)
	if hasCode(err, golibvirt.ErrNoStorageVol) && rpc.StoragePoolRefresh(pool, 0) == nil {
		return rpc.StorageVolLookupByName(pool, source.Volume)
	}
	return handle, err
}

func noSuchVolume(err error) bool {
	return noDriver(err) || hasCode(err, golibvirt.ErrNoStoragePool, golibvirt.ErrNoStorageVol, golibvirt.ErrOperationInvalid)
}

// Volume asks the host's pools about a source: by its pool and volume if it has those, else by its path.
func (c *Client) Volume(ctx context.Context, source inventory.Source) (found inventory.Volume, err error) {
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		handle, volume, err := readVolume(rpc, source)
		if err != nil {
			return err
		}
		found.Path = volume.Target.Path
		if !strings.HasPrefix(handle.Key, "/") {
			found.Key = handle.Key
		}
		pool, err := readPool(rpc, handle.Pool)
		found.Remote = pool.Type == "netfs"
		return err
	})
	if noSuchVolume(err) {
		err = nil
	}
	return found, err
}

// Folder lists a folder of the host, through a pool that lasts only for the call. Libvirt has no other way to look at a file.
// It is empty where the folder is missing, or the host has no storage driver.
func (c *Client) Folder(ctx context.Context, folder string) (entries []inventory.Entry, err error) {
	err = c.once(context.WithoutCancel(ctx), changeTimeout, func(rpc *golibvirt.Libvirt) error {
		pool, err := createProbePool(rpc, folder)
		if err != nil {
			return err
		}
		defer func() { _ = rpc.StoragePoolDestroy(pool) }() // which only forgets it
		handles, _, err := rpc.StoragePoolListAllVolumes(pool, 1, 0)
		for _, handle := range handles {
			if volume, err := describeVolume(rpc, handle); err == nil && volume.Target.Timestamps != nil {
				identity := fmt.Sprint(volume.Target.Timestamps.Ctime, " ", volume.Target.Timestamps.Mtime, " ", volume.Capacity)
				entries = append(entries, inventory.Entry{Name: handle.Name, Identity: identity, Backing: volume.BackingStore.Path})
			}
		}
		return err
	})
	if noDriver(err) || hasCode(err, golibvirt.ErrSystemError) && says(err, "no such file") {
		err = nil
	}
	return entries, err
}

// createProbePool spells the folder in a way that no other pool does, another probe's included, since libvirt refuses two on one path.
func createProbePool(rpc *golibvirt.Libvirt, folder string) (pool golibvirt.StoragePool, err error) {
	const mostAtOnce = 100
	for range mostAtOnce {
		folder += "/."
		var description string
		if description, err = (&libvirtxml.StoragePool{Type: "dir", Name: probePrefix + rand.Text(), Target: &libvirtxml.StoragePoolTarget{Path: folder}}).Marshal(); err != nil {
			break
		}
		if pool, err = rpc.StoragePoolCreateXML(description, 0); err == nil || !says(err, "conflict") {
			break
		}
	}
	return pool, err
}
