package collector

import (
	"errors"
	"fmt"
	"strings"
)

// notRunning says why a service is known to have no process.
type notRunning string

func (n notRunning) Error() string { return "not running: " + string(n) }

// commandOf cuts a program's name as the kernel does.
func commandOf(program string) string {
	const longestCommand = 15
	return program[:min(len(program), longestCommand)]
}

// locate finds a watched service's process.
func (s *service) locate(p *pass, resolver UnitResolver, listenerPID int) (Process, error) {
	switch {
	case s.watch.Unit != "":
		return s.locateUnit(p, resolver)
	case s.watch.PIDFile != "":
		return s.locatePIDFile(p)
	}
	command := commandOf(s.watch.Process)
	if process := p.choose(p.table.matching(func(c string) bool { return c == command }), s.Process, listenerPID); process.PID != 0 {
		return process, nil
	}
	return Process{}, notRunning(fmt.Sprintf("no process is named %q; compare with ps -e", command))
}

func (s *service) locateUnit(p *pass, resolver UnitResolver) (Process, error) {
	if resolver == nil {
		return Process{}, fmt.Errorf("cannot find unit %q without systemd; watch it by pid_file or process", s.watch.Unit)
	}
	answer := s.lookup.answer
	if s.answered && answer.err == nil {
		if found, err := p.stat(answer.value); answer.value > 0 && !gone(err) {
			return found.Process, err
		}
		return Process{}, notRunning(fmt.Sprintf("unit %q has no main process", s.watch.Unit))
	}
	// A process that is still there needs no word from systemd.
	if s.alive(p) {
		return s.Process, nil
	}
	switch {
	case answer.err != nil && !errors.Is(answer.err, errNoAnswerYet):
		return Process{}, fmt.Errorf("cannot find unit %q: %w", s.watch.Unit, answer.err)
	case p.now.Sub(s.lookup.asked) > freshFor:
		return Process{}, errNoAnswerYet
	case answer.err == nil && answer.value == 0:
		return Process{}, notRunning(fmt.Sprintf("unit %q has no main process", s.watch.Unit))
	}
	return Process{}, errChanging
}

func (s *service) alive(p *pass) bool {
	if s.PID == 0 {
		return false
	}
	_, err := p.restat(s.Process)
	return err == nil
}

// covers reports whether a watch stands for the daemon of this name, also while it has not found it.
func (s *service) covers(command string) bool {
	return s.watch.Name == command || strings.TrimSuffix(s.watch.Unit, ".service") == command || s.Command == command && !s.running
}
