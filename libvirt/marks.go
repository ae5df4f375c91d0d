package libvirt

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"
	"libvirt.org/go/libvirtxml"

	"rejuvd/internal/inventory"
)

// A mark is an ephemeral secret without a value: every client of the daemon sees it, and it cannot outlast a boot.
const markPrefix = "rejuvd:"

// Marks fails with errors.ErrUnsupported on a host without libvirt's secret driver.
func (c *Client) Marks(ctx context.Context) (marks []inventory.Mark, err error) {
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		secrets, _, err := rpc.ConnectListAllSecrets(1, golibvirt.ConnectListSecretsEphemeral)
		for _, secret := range secrets {
			if name, isMark := strings.CutPrefix(secret.UsageID, markPrefix); isMark {
				marks = append(marks, inventory.Mark(name))
			}
		}
		return err
	})
	return marks, aboutMarks(err)
}

// SetMark sets or clears a mark, and may be repeated. It fails as Marks does.
func (c *Client) SetMark(ctx context.Context, mark inventory.Mark, set bool) error {
	name := markPrefix + string(mark)
	sum := sha256.Sum256([]byte(name))
	id := golibvirt.UUID(sum[:len(golibvirt.UUID{})])
	return aboutMarks(c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		if !set {
			if err := rpc.SecretUndefine(golibvirt.Secret{UUID: id}); !hasCode(err, golibvirt.ErrNoSecret) {
				return err
			}
			return nil
		}
		description, err := (&libvirtxml.Secret{
			Ephemeral: "yes", Private: "yes", UUID: formatUUID(id), Usage: &libvirtxml.SecretUsage{Type: "tls", Name: name},
			Description: "A note from rejuvd to its peers. It holds no secret.",
		}).Marshal()
		if err == nil {
			_, err = rpc.SecretDefineXML(description, 0)
		}
		return err
	}))
}

func aboutMarks(err error) error {
	if noDriver(err) {
		return fmt.Errorf("libvirt has no secret driver there: %w", errors.ErrUnsupported)
	}
	return err
}
