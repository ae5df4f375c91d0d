package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"rejuvd/estimator"
)

type fakeBackend struct {
	FleetBackend
	series  []Series
	refusal error
	acted   atomic.Int32
}

func (*fakeBackend) Status() Status {
	return Status{Mode: "observe", Guests: Guests{Running: new(3)}, Signals: []Signal{{
		Reading:     Reading{Target: "service:ovs", Signal: "memory", Value: 12},
		ExhaustedIn: NewForecast(&estimator.Forecast{Estimate: 2, Low: 1, High: math.Inf(1)}),
	}}}
}

func (*fakeBackend) History(f Filter) History {
	return History{Events: []Event{{Target: f.Target, Signal: f.Signal, Message: f.Since.String()}}}
}

func (b *fakeBackend) Samples(Filter) iter.Seq[Series] { return slices.Values(b.series) }

func (*fakeBackend) Action(id uint64) (Action, bool) { return Action{ID: id}, id == 7 }

func (b *fakeBackend) Rejuvenate(_ context.Context, r Request) (Action, error) {
	b.acted.Add(1)
	return Action{Target: r.Target, Detail: fmt.Sprint("dry run: ", r.DryRun)}, b.refusal
}

func (*fakeBackend) Plan(context.Context) (Plan, error) {
	return Plan{Guests: []Guest{{Name: "db", Fate: "save"}}}, nil
}

func (b *fakeBackend) Hold(_ context.Context, r HoldRequest) (HoldState, error) {
	b.acted.Add(1)
	return HoldState{Hold: &Hold{Reason: r.Reason + r.For}}, nil
}

func (b *fakeBackend) Release(context.Context) (HoldState, error) {
	b.acted.Add(1)
	return HoldState{}, nil
}

func (b *fakeBackend) Abort(context.Context) (Action, error) {
	b.acted.Add(1)
	return Action{ID: 7}, nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

func wantFailure(t *testing.T, err error, code int, part string) {
	t.Helper()
	wantError(t, err, part)
	if failure, ok := errors.AsType[*Error](err); !ok || failure.Code != code {
		t.Errorf("got %#v, want the code %d", err, code)
	}
}

// socketPath avoids t.TempDir, whose paths can be too long for a socket.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "api")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "sock")
}

func serve(t *testing.T, server *http.Server) *Client {
	path := socketPath(t)
	listener, err := Listen(path)
	check(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return NewClient(path)
}

func TestRoutes(t *testing.T) {
	backend, ctx := new(fakeBackend), t.Context()
	client := serve(t, NewServer(backend))
	if got, err := client.Status(ctx); err != nil || !reflect.DeepEqual(got, backend.Status()) {
		t.Errorf("status: %+v, %v", got, err)
	}
	for _, filter := range []Filter{{}, {Target: "guest:a&b=c é", Signal: "memory", Since: 1500 * time.Millisecond}} {
		if got, err := client.History(ctx, filter); err != nil || !reflect.DeepEqual(got, backend.History(filter)) {
			t.Errorf("history: %+v, %v", got, err)
		}
	}
	if got, err := client.Action(ctx, 7); err != nil || got.ID != 7 {
		t.Errorf("action: %+v, %v", got, err)
	}
	if got, err := client.Rejuvenate(ctx, Request{Target: "host", DryRun: true}); err != nil || got.Target != "host" || got.Detail != "dry run: true" {
		t.Errorf("rejuvenate: %+v, %v", got, err)
	}
	if got, err := client.Plan(ctx); err != nil || got.Guests[0].Fate != "save" {
		t.Errorf("plan: %+v, %v", got, err)
	}
	if got, err := client.Hold(ctx, HoldRequest{Reason: "audit ", For: "1h"}); err != nil || got.Hold.Reason != "audit 1h" {
		t.Errorf("hold: %+v, %v", got, err)
	}
	if got, err := call[HoldState](ctx, client, http.MethodPost, "/v1/hold", nil); err != nil || got.Hold == nil {
		t.Errorf("hold with no body: %+v, %v", got, err)
	}
	if got, err := client.Release(ctx); err != nil || got.Hold != nil {
		t.Errorf("release: %+v, %v", got, err)
	}
	if got, err := client.Abort(ctx); err != nil || got.ID != 7 {
		t.Errorf("abort: %+v, %v", got, err)
	}
}

func TestStatusKeepsItsJSONNames(t *testing.T) {
	body, err := serve(t, NewServer(new(fakeBackend))).send(t.Context(), http.MethodGet, "/v1/status", nil)
	check(t, err)
	defer func() { _ = body.Close() }()
	text, err := io.ReadAll(body)
	check(t, err)
	for _, want := range []string{
		`"mode":"observe"`, `"guests":{"running":3`, `"signals":[{"target":"service:ovs","signal":"memory"`, `"value":12`,
		`"limit":null`, `"verdict":`, `"reason":`, `"slope_per_second":0`, `"exhausted_in_seconds":{"estimate":2,"low":1,"high":null}`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}

func collect(ctx context.Context, client *Client) (all []Series, _ error) {
	for series, err := range client.Samples(ctx, Filter{}) {
		if err != nil {
			return all, err
		}
		all = append(all, series)
	}
	return all, nil
}

func TestSamplesStream(t *testing.T) {
	one := Series{Target: "host", Samples: []Sample{{Value: 1, Load: new(2.0)}}}
	for _, want := range [][]Series{nil, {one}, {one, {Target: "guest:a"}, one}} {
		client := serve(t, NewServer(&fakeBackend{series: want}))
		if got, err := collect(t.Context(), client); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
		for _, err := range client.Samples(t.Context(), Filter{}) {
			check(t, err)
			break // the runtime panics if the iterator goes on
		}
	}
	_, err := collect(t.Context(), serve(t, NewServer(&fakeBackend{series: []Series{one, {Limit: new(math.NaN())}}})))
	wantError(t, err, "incomplete")
}

func TestBadRequestsNeverReachTheBackend(t *testing.T) {
	backend := new(fakeBackend)
	client := serve(t, NewServer(backend))
	for _, c := range []struct {
		request, body string
		code          int
		message       string
	}{
		{"GET /", "", 404, "try /v1/status"},
		{"GET /v1/actions/8", "", 404, "no such action"},
		{"GET /v1/actions/x", "", 404, "no such action"},
		{"GET /v1/history?since=-1s", "", 400, "not a duration"},
		{"GET /v1/samples?taget=host", "", 400, `unknown parameter "taget"`},
		{"GET /v1/samples?target=%zz", "", 400, "bad query"},
		{"POST /v1/status", "", 405, "takes GET"},
		{"GET /v1/rejuvenate", `{"target":"host"}`, 405, "takes POST"},
		{"GET /v1/hold", "", 405, "takes POST"},
		{"GET /v1/release", "", 405, "takes POST"},
		{"GET /v1/abort", "", 405, "takes POST"},
		{"POST /v1/hold", `{"until":"1h"}`, 400, `unknown field "until"`},
		{"POST /v1/hold?for=1h", "", 400, "no query"},
		{"POST /v1/rejuvenate", "", 400, "send a body like"},
		{"POST /v1/rejuvenate", "null", 400, "no target"},
		{"POST /v1/rejuvenate", `{"target":`, 400, "unexpected EOF"},
		{"POST /v1/rejuvenate", `{"target":"host","dryrun":true}`, 400, `unknown field "dryrun"`},
		{"POST /v1/rejuvenate", `{"target":"host","dry_run":"yes"}`, 400, "dry_run of type bool"},
		{"POST /v1/rejuvenate", `{"target":"host"},"dry_run":true}`, 400, "more follows"},
		{"POST /v1/rejuvenate?dry_run=true", `{"target":"host"}`, 400, "no query"},
		{"POST /v1/rejuvenate", `{"target":"` + strings.Repeat("x", maxRequestBody) + `"}`, 400, "too large"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		_, err := call[Action](t.Context(), client, method, path, []byte(c.body))
		wantFailure(t, err, c.code, c.message)
	}
	if backend.acted.Load() != 0 {
		t.Error("the backend acted")
	}
}

func TestTheBackendsErrorsKeepTheirCode(t *testing.T) {
	for refusal, code := range map[error]int{
		fmt.Errorf("wrapped: %w", &Error{409, "busy"}): 409, errors.New("busy"): 500, &Error{Message: "busy"}: 500,
	} {
		_, err := serve(t, NewServer(&fakeBackend{refusal: refusal})).Rejuvenate(t.Context(), Request{Target: "host"})
		wantFailure(t, err, code, "busy")
	}
}

func FuzzReadRequest(f *testing.F) {
	f.Add(`{"target":"host","dry_run":true}`)
	f.Add(`{"target":"host"}{}`)
	f.Fuzz(func(t *testing.T, body string) {
		_, err := readRequest[Request](httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)))
		if err == nil && !json.Valid([]byte(body)) {
			t.Fatalf("accepted %q", body)
		}
	})
}
