package fleet

import (
	"context"
	"errors"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// Read returns the group as it is now, by the word of a quorum.
func (e *Etcd) Read(ctx context.Context) (View, error) {
	view, _, err := e.read(ctx)
	return view, err
}

func (e *Etcd) read(ctx context.Context) (view View, revision int64, err error) {
	err = e.request(ctx, func(ctx context.Context, client *clientv3.Client) error {
		answer, err := client.Get(ctx, e.prefix, clientv3.WithPrefix())
		if err != nil {
			return err
		}
		view, revision = newView(), answer.Header.Revision
		for _, entry := range answer.Kvs {
			view.put(strings.TrimPrefix(string(entry.Key), e.prefix), entry.Value, entry.ModRevision)
		}
		return nil
	})
	return view, revision, err
}

// Follow keeps [Etcd.Latest] up to date, and calls changed after each change, until ctx ends or the watch breaks.
func (e *Etcd) Follow(ctx context.Context, changed func()) error {
	view, revision, err := e.read(ctx)
	if err != nil {
		return err
	}
	client, err := e.connect(ctx)
	if err != nil {
		return e.explain(err)
	}
	// A watcher of its own opens a new stream, which carries the token that the read has just renewed.
	watcher := clientv3.NewWatcher(client)
	defer func() { _ = watcher.Close() }()
	update := func(change func()) {
		e.mu.Lock()
		change()
		e.mu.Unlock()
		changed()
	}
	update(func() { e.mirror = &view })
	defer update(func() { e.mirror = nil })
	for batch := range watcher.Watch(clientv3.WithRequireLeader(ctx), e.prefix, clientv3.WithPrefix(), clientv3.WithRev(revision+1)) {
		if err := batch.Err(); err != nil {
			return e.explain(err)
		}
		update(func() {
			for _, event := range batch.Events {
				key := strings.TrimPrefix(string(event.Kv.Key), e.prefix)
				if event.Type == clientv3.EventTypeDelete {
					view.remove(key)
				} else {
					view.put(key, event.Kv.Value, event.Kv.ModRevision)
				}
			}
		})
	}
	return e.explain(errors.New("the watch has ended"))
}

// Latest is the group as Follow last saw it. It may lag, so it is no ground for a change.
func (e *Etcd) Latest() (view View, following bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.mirror == nil {
		return View{}, false
	}
	return e.mirror.clone(), true
}
