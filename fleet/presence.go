package fleet

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// Beat has this host count as heard from for a while longer. It renews a lease, which is no write.
// Only being heard rests on that lease: a slot never does.
func (e *Etcd) Beat(ctx context.Context, lasts time.Duration) error {
	return e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		if lease := e.heldLease(); lease != clientv3.NoLease {
			if _, err := client.KeepAliveOnce(ctx, lease); !errors.Is(err, rpctypes.ErrLeaseNotFound) {
				return err
			}
		}
		grant, err := client.Grant(ctx, int64(math.Ceil(lasts.Seconds())))
		if err != nil {
			return err
		}
		key := e.key(heardFolder, e.settings.Name)
		appear := clientv3.OpPut(key, e.settings.Owner, clientv3.WithLease(grant.ID))
		ours := clientv3.Compare(clientv3.Value(key), "=", e.settings.Owner)
		absent := clientv3.Compare(clientv3.CreateRevision(key), "=", 0)
		for _, condition := range []clientv3.Cmp{absent, ours} {
			answer, err := client.Txn(ctx).If(condition).Then(appear).Commit()
			if err != nil {
				return err
			}
			if answer.Succeeded {
				e.mu.Lock()
				defer e.mu.Unlock()
				e.lease = grant.ID
				return nil
			}
		}
		return Refusal(fmt.Sprintf("another host of the group is called %s; give each its own fleet.name", e.settings.Name))
	})
}

func (e *Etcd) heldLease() clientv3.LeaseID {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.lease
}

// FallSilent tells the group at once that this host's agent is gone.
func (e *Etcd) FallSilent(ctx context.Context) error {
	lease := e.heldLease()
	if lease == clientv3.NoLease {
		return nil
	}
	return e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		_, err := client.Revoke(ctx, lease)
		return err
	})
}

// Publish replaces this host's record. A host that is up thereby answers any call to wake.
func (e *Etcd) Publish(ctx context.Context, host Host) error {
	writes, err := e.put(hostsFolder, e.settings.Name, host)
	if err != nil {
		return err
	}
	if host.State == Up {
		writes = append(writes, clientv3.OpDelete(e.key(callsFolder, e.settings.Name)))
	}
	return e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		_, err := client.Txn(ctx).Then(writes...).Commit()
		return err
	})
}
