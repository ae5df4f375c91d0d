package runbook_test

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

const shopOverlap = 6 * time.Second

// shop is a service of one part, whose primary is a, its hot spare b, and its cold spares c and d.
// It is the world too, and follows the traffic as a balancer would.
type shop struct {
	*testing.T
	*fakeworld.World
	config configs.Config
	// sick guests fail their check. switchFault may fail a switch once it has moved the traffic.
	sick        []string
	switchFault func(to string) error
	// atEvent sees each call and each write of the journal, by number, and may inject a fault.
	atEvent func(n int, verb string) fakeworld.Fault
	held    bool

	run  *runbook.SwitchRun
	kill context.CancelFunc

	mu     sync.Mutex
	events int
	disk   []byte
	route  string
	// routed is when each guest last had the traffic, and lost lists the harm done to that.
	routed map[string]time.Time
	lost   []string
}

func atShop(t *testing.T, tell func(*shop), changes ...fakeworld.Guest) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		guests := []fakeworld.Guest{{Name: "a", Autostart: true}, {Name: "b"}, {Name: "c", Off: true}, {Name: "d", Off: true}}
		for _, change := range changes {
			guests[change.Name[0]-'a'] = change
		}
		s := &shop{T: t, World: fakeworld.New(guests...), config: configs.Default(), route: "a", routed: map[string]time.Time{}}
		s.config.Libvirt.URI = fakeworld.Here
		s.config.Spares = []configs.Spares{{Name: "shop", Overlap: configs.Duration{Duration: shopOverlap}, Part: []configs.SparePart{{
			Name: "app", Primary: "a", Hot: []string{"b"}, Cold: []string{"c", "d"},
			Check: []string{"check", "{guest}"}, Switch: []string{"switch", "{new}", "{part}:{old}"},
		}}}}
		s.Set(func(settings *fakeworld.Settings) { settings.Intercept = s.observe })
		tell(s)
		if harms := append(s.Harms(), s.lost...); len(harms) > 0 {
			t.Error(harms)
		}
	})
}

func (s *shop) event(verb string) fakeworld.Fault {
	s.mu.Lock()
	s.events++
	n := s.events
	s.mu.Unlock()
	if s.atEvent == nil {
		return fakeworld.NoFault
	}
	return s.atEvent(n, verb)
}

func (s *shop) observe(c fakeworld.Call) fakeworld.Fault {
	s.mu.Lock()
	if stops := c.Verb == string(libvirt.ShutDown) || c.Verb == string(libvirt.ForceOff); stops &&
		(c.Guest == s.route || time.Since(s.routed[c.Guest]) < shopOverlap) {
		s.lost = append(s.lost, c.Guest+" was stopped with work in hand")
	}
	s.mu.Unlock()
	return s.event(c.Verb)
}

// Run lets a switch whose answer is lost move the traffic.
func (s *shop) Run(ctx context.Context, command runbook.Command) error {
	err, guest := s.World.Run(ctx, command), command.Argv[1]
	well := s.State(guest).Here.State == libvirt.Running && !slices.Contains(s.sick, guest)
	if command.Purpose == "check" && err == nil && !well {
		return errors.New("connection refused")
	} else if command.Purpose != "switch" || err != nil && !strings.Contains(err.Error(), "lost") {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.routed[s.route], s.route = time.Now(), guest; !well {
		s.lost = append(s.lost, guest+" got the traffic, and cannot serve")
	}
	if s.switchFault != nil {
		return s.switchFault(guest)
	}
	return err
}

func (s *shop) JournalSwitch(book *store.SwitchOver) (err error) {
	fault := s.event("journal")
	if fault == fakeworld.NoFault || fault == fakeworld.AnswerLost {
		s.disk, err = json.Marshal(book)
	}
	if fault != fakeworld.NoFault {
		return errors.New("no space left on device")
	}
	return err
}

func (s *shop) ShutGates(context.Context) []scheduler.Reason {
	if s.held {
		return []scheduler.Reason{{Code: "hold", Text: "on hold"}}
	}
	return nil
}

func (s *shop) journaled() (book *store.SwitchOver) {
	if s.disk != nil {
		if err := json.Unmarshal(s.disk, &book); err != nil {
			s.Fatal(err)
		}
	}
	return book
}

func (s *shop) preflight() (*store.SwitchOver, []scheduler.Reason) {
	service := s.config.Spares[0]
	job := runbook.SwitchJob{World: s, Config: s.config, Service: service, Parts: runbook.PartsOf(service, s.journaled()), Renew: []string{"app"}}
	return job.Preflight(s.Context())
}

// switchOver starts a new agent from the journal each time that one is killed.
func (s *shop) switchOver() *store.SwitchOver {
	s.Helper()
	atEvent := s.atEvent
	s.atEvent = nil
	book, obstacles := s.preflight()
	if err := s.JournalSwitch(book); err != nil || len(obstacles) > 0 {
		s.Fatal(err, obstacles)
	}
	s.atEvent, s.events = atEvent, 0
	for carryOut := (*runbook.SwitchRun).Begin; ; carryOut = (*runbook.SwitchRun).Resume {
		life, kill := context.WithCancel(s.Life())
		s.run, s.kill = runbook.NewSwitchRun(life, s, s.config, s.journaled(), s), kill
		book = carryOut(s.run)
		lived := life.Err() == nil
		if kill(); lived {
			return book
		}
	}
}

// onVerb acts at the first event of a kind.
func (s *shop) onVerb(wanted string, do func()) {
	once := sync.OnceFunc(do)
	s.atEvent = func(_ int, verb string) fakeworld.Fault {
		if verb == wanted {
			once()
		}
		return fakeworld.NoFault
	}
}

func (s *shop) want(book *store.SwitchOver, standing, failure string) {
	s.Helper()
	if got := s.standing(book); got != standing || !strings.Contains(book.Failure, failure) || failure == "" && book.Failure != "" {
		s.Errorf("got %q with the failure %q\nwant %q with %q", got, book.Failure, standing, failure)
	}
}

func (s *shop) wantObstacle(words string) {
	s.Helper()
	if _, obstacles := s.preflight(); !strings.Contains(scheduler.Explain(obstacles), words) {
		s.Errorf("no %q in %v", words, obstacles)
	}
}
