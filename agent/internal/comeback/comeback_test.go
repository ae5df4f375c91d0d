package comeback

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"rejuvd/configs"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

// start is an agent that was started by hand, with a reboot command that pretends.
type start struct {
	Launch
	dir     string
	inForce configs.Config
	command []string
}

const file = "rejuvd.toml"

func (s *start) writeConfig(text string) error {
	return os.WriteFile(filepath.Join(s.dir, file), []byte(text), 0o600)
}

func (s *start) asService(service systemd.OwnService, err error) error {
	service.Name = "rejuvd.service"
	s.Service = func(context.Context) (systemd.OwnService, error) { return service, err }
	return nil
}

func TestObstacles(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*start) error
		want   string
	}{
		"nothing has changed": {func(*start) error { return nil }, ""},
		"no config file":      {func(s *start) error { s.ConfigFile = ""; return nil }, ""},
		"another name for the state": {func(s *start) error {
			return errors.Join(os.Symlink(s.dir, s.dir+"/link"), s.writeConfig("state_dir = 'link'\nsocket = 'new/socket'"))
		}, ""},
		"a typo":             {func(s *start) error { return s.writeConfig("mdoe = 1") }, "mdoe"},
		"other state":        {func(s *start) error { return s.writeConfig("state_dir = 'new'\nsocket = 'socket'") }, "not find its journal"},
		"a deleted file":     {func(s *start) error { return os.Remove(s.ConfigFile) }, "no such file"},
		"a pipe":             {func(s *start) error { return errors.Join(os.Remove(s.ConfigFile), unix.Mkfifo(s.ConfigFile, 0o600)) }, "no regular file"},
		"a socket too long":  {func(s *start) error { return s.writeConfig("socket = '" + strings.Repeat("x", 108) + "'") }, "107 bytes"},
		"a socket in a file": {func(s *start) error { return s.writeConfig("state_dir = '.'\nsocket = 'rejuvd.toml/socket'") }, "could not make its socket"},
		"no program":         {func(s *start) error { s.Program += ".gone"; return nil }, "install it again"},
		"a real reboot empties the state": {func(s *start) error {
			s.ConfigFile, s.inForce.StateDir, s.command = "", "/dev/shm", nil
			return nil
		}, "/dev/shm is on a tmpfs"},
		"a pretended one does not": {func(s *start) error { s.ConfigFile, s.inForce.StateDir = "", "/dev/shm"; return nil }, ""},
		"a disabled unit":          {func(s *start) error { return s.asService(systemd.OwnService{}, nil) }, "systemctl enable rejuvd.service"},
		"an edited unit":           {func(s *start) error { return s.asService(systemd.OwnService{AtBoot: true, Edited: true}, nil) }, "daemon-reload"},
		"a silent systemd":         {func(s *start) error { return s.asService(systemd.OwnService{}, context.DeadlineExceeded) }, "might not be started"},
		"a unit that names another config": {func(s *start) error {
			return s.asService(systemd.OwnService{AtBoot: true, Program: s.Program, Args: []string{"run", "--config=/gone.toml"}}, nil)
		}, "/gone.toml: no such file"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, err := os.MkdirTemp("", "rejuvd") // t.TempDir can be too long for a socket
			if err != nil {
				t.Fatal(err)
			}
			defer os.RemoveAll(dir)
			s := &start{Launch: OfThisProcess(filepath.Join(dir, file)), dir: dir, command: []string{"true"}}
			written := s.writeConfig("state_dir = '.'\nsocket = 'socket'")
			s.inForce, err = configs.Load(s.ConfigFile)
			if err := errors.Join(written, err, c.change(s)); err != nil {
				t.Fatal(err)
			}
			got := scheduler.Explain(s.Obstacles(t.Context(), s.inForce, s.command))
			if !strings.Contains(got, c.want) || c.want == "" && got != "" {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
