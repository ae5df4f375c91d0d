package fleet

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

const longestLockAnswer = 4 << 10

// Lock takes slots from a server of the protocol that Fedora CoreOS uses. The server sets the limit.
type Lock struct{ settings Settings }

// NewLock connects at each request.
func NewLock(settings Settings) *Lock { return &Lock{settings} }

// Take gets this host a slot. Taking it again is harmless.
func (f *Lock) Take(ctx context.Context) error {
	return f.post(ctx, "pre-reboot", f.settings.Name)
}

// Give returns this host's slot.
func (f *Lock) Give(ctx context.Context) error { return f.Unlock(ctx, f.settings.Name) }

// Unlock frees any host's slot.
func (f *Lock) Unlock(ctx context.Context, holder string) error {
	return f.post(ctx, "steady-state", holder)
}

// Reach says why the server cannot be asked. It names no client, so it takes no slot and gives none back.
// The protocol has no such question, so that most refusals are signs of life.
func (f *Lock) Reach(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.address("steady-state"), nil)
	if err != nil {
		return err
	}
	response, err := f.send(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	switch code := response.StatusCode; code {
	case http.StatusUnauthorized:
		return fmt.Errorf("the FleetLock server %s does not know this host; check fleet.user and fleet.password_file", request.URL.Host)
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return fmt.Errorf("the FleetLock server %s does not answer: %d %s", request.URL.Host, code, http.StatusText(code))
	}
	return nil
}

func (f *Lock) address(route string) string {
	return strings.TrimRight(f.settings.Endpoints[0], "/") + "/v1/" + route
}

type lockRequest struct {
	Client struct {
		ID    string `json:"id"`
		Group string `json:"group"`
	} `json:"client_params"`
}

func (f *Lock) post(ctx context.Context, route, id string) error {
	var body lockRequest
	body.Client.ID, body.Client.Group = id, f.settings.Group
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.address(route), bytes.NewReader(data))
	if err != nil {
		return err
	}
	request.Header.Set("fleet-lock-protocol", "true")
	request.Header.Set("Content-Type", "application/json")
	response, err := f.send(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	return readLockAnswer(request.URL.Host, response.StatusCode, response.Body)
}

func (f *Lock) send(request *http.Request) (*http.Response, error) {
	client, err := f.prepare(request)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if err != nil {
		return nil, fmt.Errorf("the FleetLock server %s does not answer: %w", request.URL.Host, err)
	}
	return response, nil
}

func (f *Lock) prepare(request *http.Request) (*http.Client, error) {
	security, err := f.settings.tlsConfig()
	if err != nil {
		return nil, err
	}
	password, err := f.settings.password()
	if err != nil {
		return nil, err
	}
	if f.settings.User != "" {
		request.SetBasicAuth(f.settings.User, password)
	}
	return &http.Client{
		Timeout:   f.settings.Timeout,
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: security, DisableKeepAlives: true},
		// A login page at the end of a redirect would answer 200.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

// readLockAnswer goes by the body, since a common server answers 500 when its slots are merely full.
func readLockAnswer(server string, code int, body io.Reader) error {
	if code == http.StatusOK {
		return nil
	}
	var failure struct{ Kind, Value string }
	if json.NewDecoder(io.LimitReader(body, longestLockAnswer)).Decode(&failure) != nil || failure.Kind == "" {
		return fmt.Errorf("%s answered %d %s, which is not FleetLock's protocol; check fleet.fleetlock", server, code, http.StatusText(code))
	}
	return Refusal(fmt.Sprintf("the FleetLock server %s says %.200q (%.50q)", server, failure.Value, failure.Kind))
}
