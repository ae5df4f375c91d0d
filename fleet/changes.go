package fleet

import (
	"context"
	"fmt"
	"slices"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// mostTurns bounds the tries of a change that others keep getting ahead of.
const mostTurns = 20

// Check is a caller's own condition for a change. It sees the very view that the change will rest on.
type Check func(View) error

// change reads the group, and writes what plan makes of it unless another change came between.
func (e *Etcd) change(ctx context.Context, plan func(View) ([]clientv3.Op, error)) error {
	turn := e.prefix + turnKey
	for range mostTurns {
		view, err := e.Read(ctx)
		if err != nil {
			return err
		}
		writes, err := plan(view)
		if err != nil || len(writes) == 0 {
			return err
		}
		done := false
		err = e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
			answer, err := client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(turn), "=", view.turn)).
				Then(append(writes, clientv3.OpPut(turn, ""))...).Commit()
			done = err == nil && answer.Succeeded
			return err
		})
		if err != nil || done {
			return err
		}
	}
	return Refusal("other hosts keep changing the group; try again")
}

// CheckWrite says why this host could not change the group. It changes nothing: etcd checks
// the permission for a write even where the condition for it can never hold.
func (e *Etcd) CheckWrite(ctx context.Context) error {
	turn := e.prefix + turnKey
	return e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		_, err := client.Txn(ctx).If(clientv3.Compare(clientv3.Version(turn), "<", 0)).Then(clientv3.OpPut(turn, "")).Commit()
		return err
	})
}

func (e *Etcd) key(folder, name string) string { return e.prefix + folder + name }

func (e *Etcd) put(folder, name string, record any) ([]clientv3.Op, error) {
	value, err := encode(record)
	return []clientv3.Op{clientv3.OpPut(e.key(folder, name), string(value))}, err
}

// Take gets this host a slot with its reservations, or none of them. Taking it again adds reservations.
// After an error that is no [Refusal], the slot may have been taken. The check may be nil.
func (e *Etcd) Take(ctx context.Context, slot Slot, check Check) error {
	slot.Holder, slot.Owner = e.settings.Name, e.settings.Owner
	return e.change(ctx, func(view View) ([]clientv3.Op, error) {
		if err := view.Admits(slot); err != nil {
			return nil, err
		}
		if check != nil {
			if err := check(view); err != nil {
				return nil, err
			}
		}
		next := slot
		if held, holds := view.Slots[slot.Holder]; holds {
			added := slices.DeleteFunc(slices.Clone(slot.Reserved), func(r Reservation) bool { return slices.Contains(held.Reserved, r) })
			next.Since, next.Reserved = held.Since, append(held.Reserved, added...)
		}
		// Even an unchanged slot takes a turn, which voids any earlier Give that is still on its way.
		return e.put(slotsFolder, slot.Holder, next)
	})
}

// Give returns this host's slot, if it has one.
func (e *Etcd) Give(ctx context.Context) error {
	return e.change(ctx, func(view View) ([]clientv3.Op, error) { return e.giving(view), nil })
}

func (e *Etcd) giving(view View) []clientv3.Op {
	if slot, holds := view.Slots[e.settings.Name]; !holds || slot.Owner != e.settings.Owner {
		return nil
	}
	return []clientv3.Op{clientv3.OpDelete(e.key(slotsFolder, e.settings.Name))}
}

// Retire publishes the record of a host that goes to sleep and returns its slot, as one step.
func (e *Etcd) Retire(ctx context.Context, host Host, check Check) error {
	return e.change(ctx, func(view View) ([]clientv3.Op, error) {
		if other := view.RelyingOn(e.settings.Name, e.settings.Name); other != "" {
			return nil, Refusal(other + " has reserved room here for its guests")
		}
		if err := check(view); err != nil {
			return nil, err
		}
		writes, err := e.put(hostsFolder, e.settings.Name, host)
		return append(writes, e.giving(view)...), err
	})
}

// Unlock frees any host's slot. It is for an operator who knows where that host's guests are.
func (e *Etcd) Unlock(ctx context.Context, holder string) error {
	return e.change(ctx, func(view View) ([]clientv3.Op, error) {
		if _, holds := view.Slots[holder]; !holds {
			return nil, Refusal(fmt.Sprintf("%q holds no slot; `rejuvd fleet status` lists the holders", holder))
		}
		if host := view.Hosts[holder]; host.Heard && host.Acting {
			return nil, Refusal(holder + " is still at work; wait for it, or run `rejuvd abort` there")
		}
		return []clientv3.Op{clientv3.OpDelete(e.key(slotsFolder, holder))}, nil
	})
}

// Call records that a host is being woken. Of several callers whose check forbids a second call, one succeeds.
func (e *Etcd) Call(ctx context.Context, call Call, check Check) error {
	call.By = e.settings.Name
	return e.change(ctx, func(view View) ([]clientv3.Op, error) {
		if err := check(view); err != nil {
			return nil, err
		}
		return e.put(callsFolder, call.Host, call)
	})
}

// Forget removes a host that has left for good.
func (e *Etcd) Forget(ctx context.Context, name string) error {
	return e.change(ctx, func(view View) ([]clientv3.Op, error) {
		host, known := view.Hosts[name]
		switch _, holds := view.Slots[name]; {
		case !known:
			return nil, Refusal(fmt.Sprintf("the group has no host %q; `rejuvd fleet status` lists them", name))
		case host.Heard:
			return nil, Refusal(name + " is still heard from; stop its agent first")
		case holds:
			return nil, Refusal(name + " holds a slot; see to its guests, and run `rejuvd fleet unlock " + name + "` first")
		}
		return []clientv3.Op{clientv3.OpDelete(e.key(hostsFolder, name)), clientv3.OpDelete(e.key(callsFolder, name))}, nil
	})
}
