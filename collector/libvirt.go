package collector

import (
	"context"
	"errors"
	"fmt"
	"time"

	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// freshFor is how long an answer stands in for the next, where rounds come faster than answers.
const freshFor = 2 * time.Second

// hypervisor keeps libvirt's last answer.
type hypervisor struct {
	survey    func(context.Context) (libvirt.Survey, error)
	localQEMU bool

	question question[libvirt.Survey]
	last     libvirt.Survey
	err      error
	// heard is when the last answer or failure was taken.
	heard time.Time
	// answered is set if last came in this round.
	answered bool
	// silent is set while a daemon is there, but gives no answer.
	silent  bool
	started int
}

func newHypervisor(client *libvirt.Client) hypervisor {
	if client == nil {
		return hypervisor{}
	}
	return hypervisor{survey: client.Survey, localQEMU: client.LocalQEMU()}
}

func (h *hypervisor) ask(p *pass) error {
	h.answered = false
	if h.heard.IsZero() {
		h.heard = p.now
	}
	h.take(p) // an answer that came too late for the previous round
	h.question.ask(p.life, h.survey)
	h.take(p)

	overdue := p.now.Sub(h.heard) > freshFor
	p.GuestsUnknown = h.err != nil || overdue || h.last.ResponseTime == 0
	h.silent = errors.Is(h.err, libvirt.ErrUnresponsive) || h.err == nil && overdue
	switch {
	case h.err != nil:
		return advise(h.err)
	case overdue:
		return advise(libvirt.ErrUnresponsive)
	case p.GuestsUnknown:
		return nil // the first answer is on its way
	}
	p.Guests, h.started = &Guests{Running: len(h.last.Guests), Started: h.started}, 0
	if h.last.BalloonsSkipped {
		return errors.New("no guest_memory for a while: a guest's monitor does not answer; find it with virsh domcontrol")
	}
	return nil
}

func (h *hypervisor) take(p *pass) {
	a, ok := h.question.take(p.deadline)
	if !ok {
		return
	}
	h.err, h.heard, h.answered = a.err, p.now, a.err == nil
	if a.err == nil {
		h.last = a.value
		h.started += a.value.Started
		p.CrashedGuests = append(p.CrashedGuests, a.value.Crashed...)
	}
}

func advise(err error) error {
	switch {
	case errors.Is(err, libvirt.ErrAbsent):
		return fmt.Errorf("no guest list: %w; start it, or set libvirt.uri", err)
	case errors.Is(err, libvirt.ErrUnresponsive):
		return fmt.Errorf("no guest list: %w; see whether it is stopped or out of descriptors", libvirt.ErrUnresponsive)
	}
	return fmt.Errorf("no guest list: %w", err)
}

// serves reports whether process is the daemon that answered.
func (h *hypervisor) serves(process Process) bool {
	if process.PID == h.last.ListenerPID {
		return IsLibvirtDaemon(process.Command)
	}
	// With socket activation, the listener is systemd.
	return h.localQEMU && h.last.ListenerPID == 1 && (process.Command == "libvirtd" || process.Command == "virtqemud")
}

func (h *hypervisor) responseReading() Reading {
	// Scheduling on a busy host adds tens of milliseconds to a healthy answer.
	return Reading{Signal: "response_time", Unit: units.Seconds, Value: h.last.ResponseTime.Seconds(), Negligible: 0.1}
}

func loadReadings(g *Guests) []Reading {
	if g == nil {
		return nil
	}
	return []Reading{
		contextReading("guests_running", units.Count, float64(g.Running)),
		contextReading("guest_starts", units.Count, float64(g.Started)),
	}
}
