package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"syscall"
	"time"
)

// These begin the errors of a client that could not connect.
var (
	ErrNoDaemon = errors.New("no daemon listens")
	ErrNoAccess = errors.New("this user may not open")
)

const (
	answerTimeout = 45 * time.Second
	// preflightTimeout outlasts the daemon's safety checks, which wait for slow peers, and those of a caller before us.
	preflightTimeout = 10 * time.Minute
)

// Client talks to a daemon.
type Client struct {
	socket string
	http   *http.Client
}

// NewClient returns a client of the daemon on a socket. It connects at each call.
func NewClient(socket string) *Client { return newClient(socket, answerTimeout) }

func newClient(socket string, timeout time.Duration) *Client {
	return &Client{socket: socket, http: &http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dial(ctx, socket)
		},
		DisableKeepAlives:     true,
		ResponseHeaderTimeout: timeout,
	}}}
}

// dial retries at a full queue of connections, at which a Unix socket fails at once.
func dial(ctx context.Context, socket string) (net.Conn, error) {
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(time.Millisecond) {
		conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
		if !errors.Is(err, syscall.EAGAIN) || time.Now().After(deadline) {
			return conn, err
		}
	}
}

// Status says what ages.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// BriefStatus has what ages and only the first of the other signals. It is quick however many guests there are.
func (c *Client) BriefStatus(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/status?brief=true", nil)
}

// StatusJSON is the whole status, indented. On a large host, decoding it would take most of the time.
func (c *Client) StatusJSON(ctx context.Context) ([]byte, error) {
	body, err := c.send(ctx, http.MethodGet, "/v1/status", nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	var indented bytes.Buffer
	compact, err := io.ReadAll(body)
	if err = cmp.Or(err, json.Indent(&indented, compact, "", "  ")); err != nil {
		return nil, fmt.Errorf("cannot read the answer from %s: %w", c.socket, err)
	}
	return indented.Bytes(), nil
}

// History says what happened.
func (c *Client) History(ctx context.Context, filter Filter) (History, error) {
	return call[History](ctx, c, http.MethodGet, "/v1/history?"+filter.query(), nil)
}

// Action says where one action stands.
func (c *Client) Action(ctx context.Context, id uint64) (Action, error) {
	return call[Action](ctx, c, http.MethodGet, "/v1/actions/"+strconv.FormatUint(id, 10), nil)
}

// Rejuvenate starts an action, and returns once it is under way.
func (c *Client) Rejuvenate(ctx context.Context, request Request) (Action, error) {
	return post[Action](ctx, newClient(c.socket, preflightTimeout), "/v1/rejuvenate", request)
}

// Plan says what will be done, and what a reboot would do to each guest.
func (c *Client) Plan(ctx context.Context) (Plan, error) {
	return call[Plan](ctx, newClient(c.socket, preflightTimeout), http.MethodGet, "/v1/plan", nil)
}

// Hold keeps the agent from acting.
func (c *Client) Hold(ctx context.Context, request HoldRequest) (HoldState, error) {
	return post[HoldState](ctx, c, "/v1/hold", request)
}

// Release lets it act again.
func (c *Client) Release(ctx context.Context) (HoldState, error) {
	return call[HoldState](ctx, c, http.MethodPost, "/v1/release", nil)
}

// Abort has the action that is under way roll back, and returns at once.
func (c *Client) Abort(ctx context.Context) (Action, error) {
	return call[Action](ctx, c, http.MethodPost, "/v1/abort", nil)
}

func post[Answer, Body any](ctx context.Context, c *Client, path string, request Body) (answer Answer, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return answer, err
	}
	return call[Answer](ctx, c, http.MethodPost, path, body)
}

// Samples streams the stored series. It ends at the first error.
func (c *Client) Samples(ctx context.Context, filter Filter) iter.Seq2[Series, error] {
	return func(yield func(Series, error) bool) {
		body, err := c.send(ctx, http.MethodGet, "/v1/samples?"+filter.query(), nil)
		if err != nil {
			yield(Series{}, err)
			return
		}
		defer func() { _ = body.Close() }()
		if err := readSeries(json.NewDecoder(body), func(series Series) bool { return yield(series, nil) }); err != nil {
			yield(Series{}, fmt.Errorf("the samples from %s are incomplete: %w; try again", c.socket, err))
		}
	}
}

func readSeries(decoder *json.Decoder, each func(Series) bool) error {
	for range 3 { // {"series":[
		if _, err := decoder.Token(); err != nil {
			return err
		}
	}
	for decoder.More() {
		var series Series
		if err := decoder.Decode(&series); err != nil {
			return err
		}
		if !each(series) {
			return nil
		}
	}
	_, err := decoder.Token() // without the closing bracket, the stream was cut short
	return err
}

func (f Filter) query() string {
	since := strconv.FormatFloat(f.Since.Seconds(), 'f', -1, 64) + "s"
	return url.Values{"target": {f.Target}, "signal": {f.Signal}, "since": {since}}.Encode()
}

func call[Answer any](ctx context.Context, c *Client, method, path string, request []byte) (Answer, error) {
	var answer Answer
	body, err := c.send(ctx, method, path, request)
	if err != nil {
		return answer, err
	}
	defer func() { _ = body.Close() }()
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("cannot read the answer from %s: %w", c.socket, err)
	}
	return answer, nil
}

func (c *Client) send(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://rejuvd"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer func() { _ = response.Body.Close() }()
	failure := &Error{Code: response.StatusCode}
	if json.NewDecoder(response.Body).Decode(failure) != nil || failure.Message == "" {
		failure.Message = fmt.Sprintf("%s answered %s; is it rejuvd's socket?", c.socket, response.Status)
	}
	return nil, failure
}

func (c *Client) explain(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w on %s; start one with `rejuvd run`, or name its socket with --socket", ErrNoDaemon, c.socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w %s; try again with sudo", ErrNoAccess, c.socket)
	default:
		return fmt.Errorf("the daemon on %s did not answer: %w", c.socket, err)
	}
}
