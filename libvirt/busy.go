package libvirt

import (
	"context"
	"encoding/xml"
	"fmt"
	"slices"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// BusyGuests returns, sorted, the guests with a migration, save, dump or block
// job in progress. A guest that cannot be asked is an error.
func (c *Client) BusyGuests(ctx context.Context) ([]string, error) {
	s, err := c.open(ctx)
	if err != nil {
		return nil, err
	}
	defer s.close()

	var domains []golibvirt.Domain
	err = s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		domains, _, err = rpc.ConnectListAllDomains(1, golibvirt.ConnectListDomainsActive)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot list the guests: %w", err)
	}
	var names []string
	for _, domain := range domains {
		var busy bool
		err := s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
			if busy, err = isBusy(rpc, domain); vanished(err) && stopped(rpc, domain) {
				return nil
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("cannot ask guest %q about its jobs: %w", domain.Name, err)
		}
		if busy {
			names = append(names, domain.Name)
		}
	}
	slices.Sort(names)
	return names, nil
}

func stopped(rpc *golibvirt.Libvirt, domain golibvirt.Domain) bool {
	active, err := rpc.DomainIsActive(domain)
	return golibvirt.IsNotFound(err) || err == nil && active == 0
}

func isBusy(rpc *golibvirt.Libvirt, domain golibvirt.Domain) (bool, error) {
	if busy, err := hasJob(rpc, domain); err != nil || busy {
		return busy, err
	}
	return hasBlockJob(rpc, domain)
}

func hasJob(rpc *golibvirt.Libvirt, domain golibvirt.Domain) (bool, error) {
	kind, _, err := rpc.DomainGetJobStats(domain, 0)
	switch {
	case hasCode(err, golibvirt.ErrOperationUnsupported):
		return true, nil // the answer at the receiving end of a migration
	case unsupported(err):
		return false, nil // a driver without jobs
	}
	return err == nil && kind != int32(golibvirt.DomainJobNone), err
}

func hasBlockJob(rpc *golibvirt.Libvirt, domain golibvirt.Domain) (bool, error) {
	description, err := rpc.DomainGetXMLDesc(domain, 0)
	if err != nil {
		return false, err
	}
	var devices struct {
		Disks []struct {
			Name string `xml:"dev,attr"`
		} `xml:"devices>disk>target"`
	}
	if err := xml.Unmarshal([]byte(description), &devices); err != nil {
		return false, err
	}
	for _, disk := range devices.Disks {
		found, _, _, _, _, err := rpc.DomainGetBlockJobInfo(domain, disk.Name, 0)
		if unsupported(err) {
			return false, nil
		}
		if err != nil || found != 0 {
			return err == nil, err
		}
	}
	return false, nil
}
