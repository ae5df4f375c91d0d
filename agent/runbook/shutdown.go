package runbook

import (
	"context"
	"errors"
	"time"

	"rejuvd/libvirt"
)

// askAgainEvery repeats a shutdown request, which a guest that is still booting misses.
const askAgainEvery = 10 * time.Second

var errStillUp = errors.New("it still runs")

// shutdown asks one guest to stop until it has.
type shutdown struct {
	// wanted ends the waiting, and only life cuts a request short.
	wanted, life context.Context
	on           host
	uuid         string
	// waitForJobs holds a request back while a job of libvirt's is under way.
	waitForJobs bool

	asked   time.Time
	domain  libvirt.Domain
	stillUp bool
}

// deliver returns once a request has reached the guest, since its time to shut down counts from then.
func (s *shutdown) deliver(timeout time.Duration) error {
	return retry(s.wanted, timeout, func() error { return s.ask(libvirt.ShutDown) })
}

func (s *shutdown) await(timeout time.Duration, operation libvirt.Operation) error {
	return retry(s.wanted, timeout, func() error {
		if err := s.ask(operation); err != nil || !s.stillUp {
			return err
		}
		return errStillUp
	})
}

func (s *shutdown) ask(operation libvirt.Operation) (err error) {
	s.domain, err = s.on.Find(s.wanted, s.uuid)
	s.stillUp = err == nil && s.domain.Active()
	due := operation == libvirt.ForceOff || time.Since(s.asked) >= askAgainEvery
	if !s.stillUp || !due || s.waitForJobs && s.domain.Busy {
		return err
	}
	if err = s.on.Do(s.life, s.uuid, operation); err == nil {
		s.asked = time.Now()
	}
	return err
}
