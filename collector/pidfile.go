package collector

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	// A pid file is written within writtenWithin of its process's start. The two clocks differ by up to clockSlack.
	writtenWithin = time.Minute
	clockSlack    = 2 * time.Second
)

func (s *service) locatePIDFile(p *pass) (Process, error) {
	path := s.watch.PIDFile
	text, err := p.read(path)
	pid, parseErr := strconv.Atoi(string(word(text, 0)))
	if err != nil || parseErr != nil || pid <= 0 {
		switch {
		case s.alive(p): // the file is being rewritten, or was cleaned away
			return s.Process, nil
		case gone(err):
			return Process{}, notRunning(path + " does not exist")
		case err != nil:
			return Process{}, missing("signals", err)
		case len(bytes.TrimSpace(text)) == 0:
			return Process{}, notRunning(path + " is empty")
		}
		return Process{}, fmt.Errorf("%s does not begin with a process id; check pid_file", path)
	}
	found, err := p.stat(pid)
	if err == nil && s.same(found.Process) {
		return found.Process, nil
	}
	file, _ := os.Stat(path)
	// A step of the wall clock can make the file seem older than its writer, hence one of the expected name passes.
	expected := err == nil && s.expects(found.Process)
	reused := err == nil && !expected && file != nil && writtenAfter(p, file, found.Process) < -clockSlack
	if inner := s.inOwnNamespace(p, pid, file); inner.PID != 0 && !expected && (err != nil || reused || inner.StartTicks >= found.StartTicks) {
		return inner, nil
	}
	switch {
	case gone(err):
		return Process{}, notRunning(fmt.Sprintf("the process in %s has ended", path))
	case err != nil:
		return Process{}, missing("signals", err)
	case found.kernelThread || pid == 1 && !expected:
		return Process{}, notRunning(fmt.Sprintf("%s holds %d, an id in another pid namespace, and its writer is not found; if it runs, watch it by unit or process", path, pid))
	case reused:
		return Process{}, notRunning(fmt.Sprintf("%s is older than process %d, which only reuses the id", path, pid))
	}
	return found.Process, nil
}

// inOwnNamespace finds the writer of a pid file among the processes that know themselves by its id.
// Every container has a process 1, so the id alone proves nothing.
func (s *service) inOwnNamespace(p *pass, pid int, file os.FileInfo) (writer Process) {
	for _, e := range p.table.entries {
		if e.ignored || e.innerPID != pid || file == nil {
			continue
		}
		if s.same(e.Process) && s.alive(p) {
			return s.Process
		}
		delay := writtenAfter(p, file, e.Process)
		if delay < -clockSlack || delay > writtenWithin || e.StartTicks < writer.StartTicks {
			continue
		}
		if seen, err := os.Stat(p.pidPath(e.PID, "root") + s.watch.PIDFile); s.expects(e.Process) || err == nil && os.SameFile(seen, file) {
			writer = e.Process
		}
	}
	return writer
}

func (s *service) expects(process Process) bool {
	file := strings.TrimSuffix(filepath.Base(s.watch.PIDFile), ".pid")
	return process.Command == commandOf(file) || process.Command == commandOf(s.watch.Name)
}

// writtenAfter is how long after a process began a file was last written.
func writtenAfter(p *pass, file os.FileInfo, process Process) time.Duration {
	return file.ModTime().Sub(p.now.Add(-process.age(p.uptime)))
}
