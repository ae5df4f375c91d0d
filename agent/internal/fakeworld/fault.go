package fakeworld

import (
	"context"
	"errors"
	"slices"
	"time"

	"rejuvd/libvirt"
)

// The deadlines of libvirt.Client.
const (
	queryTimeout  = 5 * time.Second
	changeTimeout = time.Minute
	forever       = 24 * time.Hour
)

// Call is one use of the world. Verb is a libvirt.Operation, "run PURPOSE", or a method's name in lower-case words.
type Call struct {
	// Host is the URI of the libvirt that is called, if one is.
	Host, Verb, Guest string
}

// Fault is what becomes of a call.
type Fault string

// The faults.
const (
	NoFault Fault = ""
	Refused Fault = "refused"
	// AnswerLost carries the call out, and fails at once. A job that it began goes on.
	AnswerLost Fault = "answer lost"
	// Hung does nothing, and fails at the caller's deadline.
	Hung Fault = "hung"
)

var (
	errRefused = errors.New("an injected fault")
	errLost    = errors.New("the connection was lost")
)

// Calls lists every call so far, failed ones too.
func (w *World) Calls() (calls []Call) {
	w.locked(func() { calls = slices.Clone(w.calls) })
	return calls
}

// Outage stops a host's libvirt for a while. Its guests run on, and its saves and migrations fail.
func (w *World) Outage(uri string, length time.Duration) {
	w.locked(func() {
		h := w.host(uri)
		h.outages++
		h.marks = nil
		for _, d := range h.domains {
			if d.job != nil && d.job.abortable {
				d.job.end(errLost)
			}
		}
		w.after(length, func() { h.outages-- })
	})
}

// IsDown reports whether a host's libvirt is out of reach.
func (w *World) IsDown(uri string) (down bool) {
	w.locked(func() { down = w.host(uri).outages > 0 })
	return down
}

// Partition cuts a peer off for a while. Nothing changes there.
func (w *World) Partition(uri string, length time.Duration) {
	w.locked(func() {
		h := w.host(uri)
		h.outages++
		w.after(length, func() { h.outages-- })
	})
}

// begin makes a call whose effect may be a job, and waits for that. The effect runs under the lock.
func (w *World) begin(ctx context.Context, call Call, timeout time.Duration, effect func() (*job, error)) (err error) {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var intercept func(Call) Fault
	w.locked(func() { w.calls, intercept = append(w.calls, call), w.settings.Intercept })
	fault := NoFault
	if intercept != nil {
		fault = intercept(call)
	}
	w.locked(func() {
		if h := w.host(call.Host); call.Verb == "find" && (fault != NoFault || h.outages > 0) {
			h.unheard = time.Now()
		}
	})
	switch fault {
	case Refused:
		return errRefused
	case Hung:
		return await(ctx, &job{}, timeout)
	}
	var begun *job
	w.locked(func() {
		switch {
		case ctx.Err() != nil:
			err = ctx.Err()
		case w.life.Err() != nil, call.Host != "" && w.host(call.Host).outages > 0:
			err = libvirt.ErrAbsent
		default:
			begun, err = effect()
		}
	})
	switch {
	case fault == AnswerLost:
		return errLost
	case begun != nil:
		return await(ctx, begun, timeout)
	}
	return err
}

func await(ctx context.Context, j *job, timeout time.Duration) error {
	select {
	case <-j.done:
		return j.err
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(timeout):
		return libvirt.ErrUnresponsive
	}
}

func (w *World) do(ctx context.Context, call Call, timeout time.Duration, effect func() error) error {
	return w.begin(ctx, call, timeout, func() (*job, error) { return nil, effect() })
}

func ask[Answer any](ctx context.Context, w *World, call Call, question func() (Answer, error)) (Answer, error) {
	var answer, none Answer
	if err := w.do(ctx, call, queryTimeout, func() (err error) {
		answer, err = question()
		return err
	}); err != nil {
		return none, err
	}
	return answer, nil
}
