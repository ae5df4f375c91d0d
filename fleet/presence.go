package fleet

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// keepAlive is the stream that renews the lease. The client logs in for each new stream, which costs
// etcd a password hash and a write, so one is kept open.
type keepAlive struct {
	stream etcdserverpb.Lease_LeaseKeepAliveClient
	end    context.CancelFunc
}

// Beat has this host count as heard from for a while longer. It renews a lease, which is no write.
// Only being heard rests on that lease: a slot never does.
func (e *Etcd) Beat(ctx context.Context, lasts time.Duration) error {
	return e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		if lease := e.heldLease(); lease != clientv3.NoLease {
			if renewed, err := e.renew(ctx, client, lease); renewed || err != nil {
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

// renew reports whether the lease still stood. A stream that has broken since the last beat gets one more try.
func (e *Etcd) renew(ctx context.Context, client *clientv3.Client, lease clientv3.LeaseID) (renewed bool, err error) {
	e.beating.Lock()
	defer e.beating.Unlock()
	if e.keepAlive != nil {
		if renewed, err = e.keepAlive.send(ctx, lease); err == nil {
			return renewed, nil
		}
		e.keepAlive = nil
	}
	life, end := context.WithCancel(clientv3.WithRequireLeader(client.Ctx()))
	opened := context.AfterFunc(ctx, end)
	stream, err := etcdserverpb.NewLeaseClient(client.ActiveConnection()).LeaseKeepAlive(life)
	opened()
	if err != nil {
		end()
		return false, cmp.Or(ctx.Err(), err)
	}
	fresh := &keepAlive{stream, end}
	if renewed, err = fresh.send(ctx, lease); err == nil {
		e.keepAlive = fresh
	}
	return renewed, err
}

// send ends the stream if it fails.
func (p *keepAlive) send(ctx context.Context, lease clientv3.LeaseID) (renewed bool, err error) {
	defer context.AfterFunc(ctx, p.end)()
	var answer *etcdserverpb.LeaseKeepAliveResponse
	if err = p.stream.Send(&etcdserverpb.LeaseKeepAliveRequest{ID: int64(lease)}); err == nil {
		answer, err = p.stream.Recv()
	}
	if err != nil {
		p.end()
		return false, cmp.Or(ctx.Err(), err)
	}
	return answer.TTL > 0, nil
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
