// Package webhook tells a web address what the agent plans and does. It never holds the agent up.
package webhook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"rejuvd/agent/api"
)

const (
	queueLength = 64
	timeout     = 10 * time.Second
	// tries, with a doubling pause, outlast a network that comes up late after a reboot.
	tries      = 7
	firstPause = time.Second
	// drainTimeout is how long Close waits for what is queued.
	drainTimeout = 3 * time.Second
)

// Event is what a message is about.
type Event string

// The events. Failed also stands for an action that was aborted or did not help.
const (
	Planned Event = "planned"
	// NoRemedy is for what runs out within the horizon, and that the agent cannot or may not cure.
	NoRemedy Event = "no_remedy"
	Started  Event = "started"
	Done     Event = "done"
	Failed   Event = "failed"
)

// Message is the JSON body of a POST.
type Message struct {
	Event  Event     `json:"event"`
	At     time.Time `json:"at"`
	Host   string    `json:"host"`
	Target string    `json:"target"`
	// Text is the whole news in one line, under the name that chat services look for.
	Text     string        `json:"text"`
	Decision *api.Decision `json:"decision,omitempty"`
	Action   *api.Action   `json:"action,omitempty"`
}

type delivery struct {
	address string
	message Message
}

// Sender posts messages in order.
type Sender struct {
	queue  chan delivery
	lost   func(error)
	giveUp context.CancelFunc
	done   chan struct{}
}

// NewSender calls lost, from any goroutine, for each message that it gives up on.
func NewSender(lost func(error)) *Sender {
	ctx, giveUp := context.WithCancel(context.Background())
	s := &Sender{queue: make(chan delivery, queueLength), lost: lost, giveUp: giveUp, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		for d := range s.queue {
			if err := deliver(ctx, d); err != nil {
				lost(fmt.Errorf("the webhook was not told %q: %w", d.message.Event, err))
			}
		}
	}()
	return s
}

// Send queues a message, unless the address is empty.
func (s *Sender) Send(address string, message Message) {
	if address == "" {
		return
	}
	select {
	case s.queue <- delivery{address, message}:
	default:
		s.lost(fmt.Errorf("the webhook was not told %q: too many messages wait for it", message.Event))
	}
}

// Close gives the queued messages a moment. No Send may follow.
func (s *Sender) Close() {
	close(s.queue)
	defer time.AfterFunc(drainTimeout, s.giveUp).Stop()
	<-s.done
	s.giveUp()
}

func deliver(ctx context.Context, d delivery) error {
	body, err := json.Marshal(d.message)
	if err != nil {
		return err
	}
	for try := range tries {
		var again bool
		if again, err = post(ctx, d.address, body); !again || try == tries-1 {
			break
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(firstPause << try):
		}
	}
	return err
}

func post(ctx context.Context, address string, body []byte) (worthAnotherTry bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return false, withoutAddress(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Close = true
	// A redirect would turn the POST into a GET that reports success.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return true, withoutAddress(err)
	}
	_ = response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		busy := response.StatusCode >= http.StatusInternalServerError || response.StatusCode == http.StatusTooManyRequests
		return busy, errors.New("it answered " + response.Status)
	}
	return false, nil
}

// withoutAddress keeps the address, which is often a secret, out of the log.
func withoutAddress(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
