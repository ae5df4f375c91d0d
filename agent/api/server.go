package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"rejuvd/internal/httpserver"
	"rejuvd/internal/units"
)

const maxRequestBody = 16 << 10

// Backend is the daemon behind the socket. An *Error that it returns keeps its code.
type Backend interface {
	Status() Status
	History(Filter) History
	Samples(Filter) iter.Seq[Series]
	Action(id uint64) (Action, bool)
	Rejuvenate(context.Context, Request) (Action, error)
	Plan(context.Context) (Plan, error)
	Hold(context.Context, HoldRequest) (HoldState, error)
	Release(context.Context) (HoldState, error)
	Abort(context.Context) (Action, error)
	FleetBackend
	Reclassify(context.Context, Reclassification) (Epoch, error)
}

// NewServer serves a backend on a listener from Listen.
func NewServer(backend Backend) *http.Server { return newServer(backend, identify) }

func newServer(backend Backend, identify func(net.Conn) httpserver.Client) *http.Server {
	mux, guard := http.NewServeMux(), newGuard()
	for _, route := range routes(backend) {
		mux.HandleFunc(route.path, func(w http.ResponseWriter, r *http.Request) {
			if err := guard.serve(route, w, r); err != nil {
				replyError(w, err)
			}
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		replyError(w, &Error{http.StatusNotFound, "no such route; try /v1/status"})
	})
	return httpserver.NewFor(mux, mostConnections, identify)
}

func routes(backend Backend) []route {
	h := handlers{backend}
	return slices.Concat([]route{
		{glance, "/v1/status", h.status},
		{glance, "/v1/actions/{id}", h.action},
		{glance, "/v1/fleet", answering(backend.Fleet)},
		{bulk, "/v1/history", h.history},
		{bulk, "/v1/samples", h.samples},
		{bulk, "/v1/plan", answering(backend.Plan)},
		{act, "/v1/rejuvenate", accepting(`{"target": "service:NAME", "dry_run": true}`, backend.Rejuvenate, needsTarget)},
		{act, "/v1/reclassify", accepting(`{"epoch": 12, "as": "clean", "reason": "power cut"}`, backend.Reclassify, needsClass)},
		{act, "/v1/hold", accepting(`{"reason": "audit", "for": "12h"}`, backend.Hold, mayBeEmpty)},
		{act, "/v1/release", answering(backend.Release)},
		{act, "/v1/abort", answering(backend.Abort)},
	}, fleetChanges(backend), comebackRoutes(backend), dismissRoutes(backend))
}

type handlers struct{ backend Backend }

func (h handlers) status(w http.ResponseWriter, r *http.Request) error {
	status := h.backend.Status()
	if brief, err := strconv.ParseBool(cmp.Or(r.URL.Query().Get("brief"), "false")); err != nil {
		return &Error{http.StatusBadRequest, "brief must be true or false"}
	} else if brief {
		status = status.brief()
	}
	return reply(w, http.StatusOK, status)
}

func (h handlers) history(w http.ResponseWriter, r *http.Request) error {
	filter, err := readFilter(r)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, h.backend.History(filter))
}

// samples streams, since the whole store may not fit in memory as JSON.
func (h handlers) samples(w http.ResponseWriter, r *http.Request) error {
	filter, err := readFilter(r)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	// It is too late for an error's status. The client sees that the closing bracket is missing.
	_ = WriteSeries(w, func(yield func(Series, error) bool) {
		for series := range h.backend.Samples(filter) {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(httpserver.WriteTimeout))
			if !yield(series, nil) {
				return
			}
		}
	})
	return nil
}

// WriteSeries writes the body of GET /v1/samples one series at a time.
func WriteSeries(out io.Writer, all iter.Seq2[Series, error]) error {
	opening := `{"series":[`
	separator := opening
	for series, err := range all {
		if err != nil {
			return err
		}
		data, err := json.Marshal(series)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%s\n%s", separator, data); err != nil {
			return err
		}
		opening, separator = "", ","
	}
	_, err := fmt.Fprintf(out, "%s]}\n", opening)
	return err
}

func (h handlers) action(w http.ResponseWriter, r *http.Request) error {
	id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
	action, found := h.backend.Action(id)
	if err != nil || !found {
		return &Error{http.StatusNotFound, "no such action; /v1/history lists them"}
	}
	return reply(w, http.StatusOK, action)
}

// accepting serves a request with a body. Check may be nil, and sees the decoder's error too, so it may excuse one.
func accepting[Body, Answer any](example string, ask func(context.Context, Body) (Answer, error), check func(Body, error) error) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		request, err := readRequest[Body](w, r)
		if check != nil {
			err = check(request, err)
		}
		if err != nil {
			return &Error{http.StatusBadRequest, fmt.Sprintf("bad request: %v; send a body like %s", err, example)}
		}
		return answering(func(ctx context.Context) (Answer, error) { return ask(ctx, request) })(w, r)
	}
}

func needsTarget(request Request, err error) error {
	if err == nil && request.Target == "" {
		return errors.New("no target")
	}
	return err
}

func mayBeEmpty(_ HoldRequest, err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// answering serves a call that may wait for libvirt or for a command.
func answering[Answer any](ask func(context.Context) (Answer, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		_ = http.NewResponseController(w).SetWriteDeadline(time.Time{}) // one that has passed cannot be extended
		answer, err := ask(r.Context())
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(httpserver.WriteTimeout))
		if err != nil {
			return err
		}
		return reply(w, http.StatusOK, answer)
	}
}

// readRequest is strict, since a dry_run that is mistyped or misplaced must not become a real run.
func readRequest[Body any](w http.ResponseWriter, r *http.Request) (request Body, err error) {
	if r.URL.RawQuery != "" {
		return request, errors.New("this route takes no query")
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&request); err != nil {
		return request, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return request, errors.New("more follows the JSON object")
	}
	return request, nil
}

func readFilter(r *http.Request) (Filter, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return Filter{}, &Error{http.StatusBadRequest, "bad query: " + err.Error()}
	}
	for name := range query {
		if name != "target" && name != "signal" && name != "since" {
			return Filter{}, &Error{http.StatusBadRequest, fmt.Sprintf("unknown parameter %q; use target, signal or since", name)}
		}
	}
	filter := Filter{Target: query.Get("target"), Signal: query.Get("signal")}
	if text := query.Get("since"); text != "" {
		if filter.Since, err = units.ParseDuration(text); err != nil {
			return Filter{}, &Error{http.StatusBadRequest, "since: " + err.Error()}
		}
	}
	return filter, nil
}

func reply[Body any](w http.ResponseWriter, code int, body Body) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(data, '\n')) // the client has gone, and nobody is left to tell
	return nil
}

func replyError(w http.ResponseWriter, err error) {
	failure := &Error{http.StatusInternalServerError, err.Error()}
	errors.As(err, &failure)
	_ = reply(w, cmp.Or(failure.Code, http.StatusInternalServerError), failure)
}
