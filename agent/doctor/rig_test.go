package doctor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakepower"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/membership"
	"rejuvd/configs"
	"rejuvd/internal/sysfixture"
)

// rig is a healthy host with two guests, examined by root while no daemon runs.
type rig struct {
	*testing.T
	dir, state string
	request    Request
	uid        int
	guests     *fakeworld.World
	tree       sysfixture.Tree
	services   services
	free       float64

	daemon      *api.Status
	daemonOwner int
	comeback    api.Comeback
	libvirtErr  error
	group       membership.Sight
	groupErr    error
}

type services struct {
	running    []string
	collateral map[string][]string
	absent     error
}

func (s services) Reachable(context.Context) error { return s.absent }

func (s services) Running(_ context.Context, units []string) ([]string, error) {
	return slices.DeleteFunc(slices.Clone(s.running), func(unit string) bool { return !slices.Contains(units, unit) }), nil
}

func (s services) Collateral(_ context.Context, unit string) ([]string, error) {
	return s.collateral[unit], nil
}

func (s services) MainPID(_ context.Context, unit string) (int, error) {
	if !slices.Contains(s.running, unit) {
		return 0, errors.New("systemd has no unit " + unit)
	}
	return os.Getpid(), nil
}

func (services) Restart(context.Context, string) error { panic("the doctor restarted a unit") }

func inRig(t *testing.T, name string, story func(*rig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			r := &rig{T: t, dir: t.TempDir(), tree: sysfixture.Server(t), free: 100 << 30}
			r.guests = fakeworld.New(fakeworld.Guest{Name: "db"}, fakeworld.Guest{Name: "web"})
			r.services.running = []string{"libvirtd.service"}
			r.state = filepath.Join(r.dir, "state")
			r.configure()
			story(r)
		})
	})
}

// configure takes top-level keys, dotted where they belong to a table.
func (r *rig) configure(lines ...string) {
	r.request.ConfigFile = r.write("rejuvd.toml", fmt.Sprintf("state_dir = \"state\"\npower.sysfs = %q\n%s\n", r.tree.Root, strings.Join(lines, "\n")))
}

func (r *rig) write(name, text string) string {
	path := filepath.Join(r.dir, name)
	r.check(errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)))
	return path
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// startDaemon has root's daemon answer, started with the rig's config.
func (r *rig) startDaemon() {
	r.daemon = &api.Status{Mode: configs.Observe, ConfigFile: filepath.Join(r.dir, "rejuvd.toml"), StateDir: r.state}
}

func (r *rig) host() host {
	return host{
		uid: r.uid, systemConfig: filepath.Join(r.dir, "etc.toml"), world: r.guests, power: &fakepower.World{Sys: r.tree.Root}, units: r.services,
		findSocket: func() string { return "found.sock" },
		askDaemon: func(context.Context, string) (api.Status, int, error) {
			if r.daemon == nil {
				return api.Status{}, 0, api.ErrNoDaemon
			}
			return *r.daemon, r.daemonOwner, nil
		},
		askComeback:    func(context.Context, string) (api.Comeback, error) { return r.comeback, nil },
		libvirtVersion: func(context.Context, string) (string, error) { return "9.0.0", r.libvirtErr },
		visit:          func(context.Context, configs.Config) (membership.Sight, error) { return r.group, r.groupErr },
		freeBytes:      func(string) (float64, error) { return r.free, nil },
	}
}

// want examines the host. It must have these findings, each as "level check: words", and no other problem.
// Every examination must also give fixes, and change nothing.
func (r *rig) want(wanted ...string) Report {
	r.Helper()
	before := r.files()
	report := examine(r.Context(), r.host(), r.request)
	matches := func(f Finding, want string) bool {
		head, words, _ := strings.Cut(want, ": ")
		return string(f.Level)+" "+f.Check == head && strings.Contains(f.Message+" => "+f.Fix, words)
	}
	var all []string
	for _, f := range report.Findings {
		all = append(all, fmt.Sprintf("%s %s: %s => %s", f.Level, f.Check, f.Message, f.Fix))
		if (f.Fix == "") != (f.Level == OK || f.Level == Off) {
			r.Errorf("a fix is missing, or out of place: %+v", f)
		}
		if f.Level == Problem && !slices.ContainsFunc(wanted, func(want string) bool { return matches(f, want) }) {
			r.Errorf("it cries wolf: %+v", f)
		}
	}
	for _, want := range wanted {
		if !slices.ContainsFunc(report.Findings, func(f Finding) bool { return matches(f, want) }) {
			r.Errorf("no finding %q among\n%s", want, strings.Join(all, "\n"))
		}
	}
	questions := []string{"active", "find", "inspect", "free memory", "lacks", "return uri", "image room", "exists", "can reboot", "inhibitors"}
	for _, call := range r.guests.Calls() {
		if !slices.Contains(questions, strings.ToLower(call.Verb)) {
			r.Errorf("it did more than ask: %+v", call)
		}
	}
	if after := r.files(); !slices.Equal(before, after) {
		r.Errorf("the files were %q, and are %q", before, after)
	}
	return report
}

func (r *rig) files() (all []string) {
	for _, root := range []string{r.dir, r.tree.Root} {
		r.check(filepath.Walk(root, func(path string, info os.FileInfo, err error) error {
			if err == nil {
				all = append(all, fmt.Sprint(path, info.Size(), info.ModTime()))
			}
			return err
		}))
	}
	return all
}

func (r *rig) refuse(host, verb string) {
	r.guests.Set(func(s *fakeworld.Settings) {
		s.Intercept = func(call fakeworld.Call) fakeworld.Fault {
			if call.Host == host && call.Verb == verb {
				return fakeworld.Refused
			}
			return fakeworld.NoFault
		}
	})
}
