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

// errStaleToken stops the client from renewing a token for ever: etcd 3.4 refuses even a login that carries an old one.
var errStaleToken = errors.New("its token is no longer valid")

// Etcd is one host's way to its group on etcd. It is safe for concurrent use.
type Etcd struct {
	settings Settings
	prefix   string
	life     context.Context
	end      context.CancelFunc

	// dialing is a lock that can be given up on.
	dialing chan struct{}
	client  *clientv3.Client

	beating   sync.Mutex
	keepAlive *keepAlive

	mu sync.Mutex
	// cause is the transport's own word on the last failure, which the client replaces by "deadline exceeded".
	cause string
	lease clientv3.LeaseID
	// mirror is nil unless Follow is keeping it up to date.
	mirror *View
}

// NewEtcd connects at the first request, so that the agent starts while etcd is down. Close must follow.
func NewEtcd(settings Settings) *Etcd {
	e := &Etcd{settings: settings, prefix: "/rejuvd/" + settings.Group + "/", dialing: make(chan struct{}, 1)}
	e.life, e.end = context.WithCancel(context.Background())
	return e
}

// Close hangs up. It gives nothing back.
func (e *Etcd) Close() {
	e.end()
	e.hangUp(nil)
}

// hangUp closes a client unless another has replaced it. Nil stands for any.
func (e *Etcd) hangUp(client *clientv3.Client) {
	e.dialing <- struct{}{}
	defer func() { <-e.dialing }()
	if e.client != nil && (client == nil || client == e.client) {
		_ = e.client.Close() // it only reports that its context has ended
		e.client = nil
	}
}

// connect leaves a login that outlasts ctx to finish by itself.
func (e *Etcd) connect(ctx context.Context) (*clientv3.Client, error) {
	select {
	case e.dialing <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	var client *clientv3.Client
	done := make(chan error, 1)
	go func() {
		defer func() { <-e.dialing }()
		var err error
		client, err = e.dial()
		done <- err
	}()
	select {
	case err := <-done:
		return client, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (e *Etcd) dial() (*clientv3.Client, error) {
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
	if strings.HasSuffix(method, "/Authenticate") && errors.Is(rpctypes.Error(err), rpctypes.ErrInvalidAuthToken) {
		return errStaleToken
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, cause, found := strings.Cut(status.Convert(err).Message(), "latest balancer error: "); found || err == nil {
		e.cause = cause
	}
	return err
}

// request runs ask under the timeout, and turns a failure into words for an operator.
func (e *Etcd) request(ctx context.Context, ask func(context.Context, *clientv3.Client) error) error {
	err := e.attempt(ctx, ask)
	if errors.Is(err, errStaleToken) {
		err = e.attempt(ctx, ask)
	}
	if _, refused := errors.AsType[Refusal](err); err == nil || refused {
		return err
	}
	return e.explain(err)
}

// attempt logs in afresh after any failure of a host with a password: its token may be void, or its password file changed.
func (e *Etcd) attempt(ctx context.Context, ask func(context.Context, *clientv3.Client) error) error {
	bounded, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), e.settings.Timeout)
	defer cancel()
	client, err := e.connect(bounded)
	if err != nil {
		return err
	}
	err = ask(bounded, client)
	if err == nil || e.settings.User == "" || ctx.Err() != nil || errors.As(err, new(Refusal)) {
		return err
	}
	if errors.Is(err, errStaleToken) || client.Ctx().Err() != nil {
		err = errStaleToken
	}
	e.hangUp(client)
	return err
}

func (e *Etcd) explain(err error) error {
	where := "etcd at " + strings.Join(e.settings.Endpoints, ", ")
	switch err := rpctypes.Error(err); {
	case errors.Is(err, rpctypes.ErrAuthFailed), errors.Is(err, rpctypes.ErrUserEmpty):
		return fmt.Errorf("%s does not know this host (%w); check fleet.user and fleet.password_file", where, err)
	case errors.Is(err, rpctypes.ErrPermissionDenied):
		return fmt.Errorf("%s refuses this host (%w); let its user read and write the prefix %s", where, err, e.prefix)
	case errors.Is(err, context.DeadlineExceeded):
		e.mu.Lock()
		defer e.mu.Unlock()
		if strings.Contains(e.cause, "handshake failed: EOF") {
			return fmt.Errorf("%s does not answer: %s; if it has no TLS, write http://", where, e.cause)
		}
		return errors.New(strings.TrimSuffix(where+" does not answer: "+e.cause, ": "))
	default:
		return fmt.Errorf("%s cannot be used: %w", where, err)
	}
}
