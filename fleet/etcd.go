package fleet

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/status"
)

// pingEvery finds a connection that has died in silence. etcd hangs up on pings much closer than this.
const pingEvery = 20 * time.Second

// Etcd is one host's way to its group on etcd. It is safe for concurrent use.
type Etcd struct {
	settings Settings
	prefix   string
	life     context.Context
	end      context.CancelFunc

	dialing sync.Mutex
	client  *clientv3.Client

	mu sync.Mutex
	// cause is the transport's own word on the last failure, which the client replaces by "deadline exceeded".
	cause string
	lease clientv3.LeaseID
	// mirror is nil unless Follow is keeping it up to date.
	mirror *View
}

// NewEtcd connects at the first request, so that the agent starts while etcd is down. Close must follow.
func NewEtcd(settings Settings) *Etcd {
	e := &Etcd{settings: settings, prefix: "/rejuvd/" + settings.Group + "/"}
	e.life, e.end = context.WithCancel(context.Background())
	return e
}

// Close hangs up. It gives nothing back.
func (e *Etcd) Close() {
	e.end()
	e.hangUp()
}

func (e *Etcd) hangUp() {
	e.dialing.Lock()
	defer e.dialing.Unlock()
	if e.client != nil {
		_ = e.client.Close() // it only reports that its context has ended
		e.client = nil
	}
}

func (e *Etcd) connect() (*clientv3.Client, error) {
	e.dialing.Lock()
	defer e.dialing.Unlock()
	if e.client != nil {
		return e.client, nil
	}
	security, err := e.settings.tlsConfig()
	if err != nil {
		return nil, err
	}
	password, err := e.settings.password()
	if err != nil {
		return nil, err
	}
	retry := backoff.DefaultConfig
	retry.BaseDelay, retry.MaxDelay = e.settings.Timeout/10, e.settings.Timeout/2
	e.client, err = clientv3.New(clientv3.Config{
		Context: e.life, Endpoints: e.settings.Endpoints, TLS: security, Username: e.settings.User, Password: password, Logger: zap.NewNop(),
		DialTimeout: e.settings.Timeout, DialKeepAliveTime: pingEvery, DialKeepAliveTimeout: e.settings.Timeout,
		DialOptions: []grpc.DialOption{
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: e.settings.Timeout}),
			grpc.WithChainUnaryInterceptor(e.noteCause),
		},
	})
	return e.client, err
}

func (e *Etcd) noteCause(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, cause, found := strings.Cut(status.Convert(err).Message(), "latest balancer error: "); found || err == nil {
		e.cause = cause
	}
	return err
}

// request runs ask under the timeout, and turns a failure into words for an operator.
func (e *Etcd) request(ctx context.Context, ask func(context.Context, *clientv3.Client) error) error {
	client, err := e.connect()
	if err == nil {
		bounded, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), e.settings.Timeout)
		defer cancel()
		err = ask(bounded, client)
	}
	if _, refused := errors.AsType[Refusal](err); err == nil || refused {
		return err
	}
	return e.explain(err)
}

func (e *Etcd) explain(err error) error {
	where := "etcd at " + strings.Join(e.settings.Endpoints, ", ")
	switch err := rpctypes.Error(err); {
	case errors.Is(err, rpctypes.ErrAuthFailed), errors.Is(err, rpctypes.ErrUserEmpty):
		e.hangUp() // the password file may have changed
		return fmt.Errorf("%s does not know this host (%w); check fleet.user and fleet.password_file", where, err)
	case errors.Is(err, rpctypes.ErrPermissionDenied):
		return fmt.Errorf("%s refuses this host (%w); let its user read and write the prefix %s", where, err, e.prefix)
	case errors.Is(err, context.DeadlineExceeded):
		e.mu.Lock()
		defer e.mu.Unlock()
		return errors.New(strings.TrimSuffix(where+" does not answer: "+e.cause, ": "))
	default:
		return fmt.Errorf("%s cannot be used: %w", where, err)
	}
}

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
	client, err := e.connect()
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
				if key := strings.TrimPrefix(string(event.Kv.Key), e.prefix); event.Type == clientv3.EventTypeDelete {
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
