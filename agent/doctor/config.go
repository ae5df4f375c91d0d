package doctor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"rejuvd/agent/internal/comeback"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/unitname"
	"rejuvd/systemd"
)

// findConfig settles which config, daemon and user the checks are about. It reports whether there is a config to check.
func (e *exam) findConfig(ctx context.Context, request Request, n note) bool {
	file := request.ConfigFile
	config, err := load(file)
	if e.socket = request.Socket; e.socket == "" && err == nil && config.Socket != configs.Default().Socket {
		e.socket = config.Socket
	}
	e.socket = cmp.Or(e.socket, e.findSocket())
	status, owner, daemonFailure := e.askDaemon(ctx, e.socket)
	e.daemonFailure = daemonFailure
	if daemonFailure == nil {
		e.daemon = &status
	}
	// A daemon of an earlier version does not say where its files are.
	located := e.daemon != nil && status.StateDir != ""
	switch {
	case file != "":
	case located && owner != 0 && owner != e.uid:
		// A config names programs, such as an ssh command, so another user must not choose the one that is read.
		e.owner = owner
		n.add(Unknown, "the daemon is another user's, so its config is not read unless --config names it", e.asOwner())
		return false
	case located:
		file = status.ConfigFile
		config, err = load(file)
	case exists(e.systemConfig):
		file = e.systemConfig
		config, err = load(file)
	}
	e.owner, e.runsThis = e.uid, located && sameFile(file, status.ConfigFile)
	switch {
	case e.runsThis:
		e.owner, config.StateDir = owner, status.StateDir
	case sameFile(file, e.systemConfig):
		e.owner, config = 0, config.AsRoot()
	}
	e.config = config
	if err == nil {
		err = comeback.CheckConfig(config)
	}
	n = n.about(file)
	switch {
	case errors.Is(err, fs.ErrPermission):
		n.add(Unknown, err.Error(), e.asOwner())
	case errors.Is(err, fs.ErrNotExist):
		e.report.BadFile = request.ConfigFile != ""
		n.add(Problem, err.Error(), "name the right file with --config, or put this one back")
	case err != nil:
		e.report.BadFile = request.ConfigFile != ""
		n.add(Problem, err.Error(), "correct the file, since the daemon does not start with it")
	case file == "":
		n.ok("there is no file, so every key has its default, and the mode is %s", config.Mode)
	default:
		n.ok("%s is valid, and the mode is %s", file, config.Mode)
	}
	return err == nil
}

func load(file string) (configs.Config, error) {
	if file == "" {
		return configs.Default(), nil
	}
	return configs.Load(file)
}

// exists is also true of a file that this user may not look for.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return a == b || errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func (e *exam) checkCommands(_ context.Context, n note) {
	var programs []string
	for _, argv := range e.config.Commands() {
		if slices.Contains(programs, argv[0]) {
			continue
		}
		programs = append(programs, argv[0])
		if err := e.world.Runnable(argv); err != nil {
			e.denied(n.about(argv[0]), Problem, err.Error(), "correct it in the config")
		} else {
			n.about(argv[0]).ok("%s is a program; it was not run", argv[0])
		}
	}
	if programs == nil {
		n.off("the config names no command")
	}
}

// checkWatches takes one round of samples, as the daemon would.
func (e *exam) checkWatches(ctx context.Context, n note) {
	if len(e.config.Watch) == 0 {
		n.off("there is no [[watch]]; libvirt's daemons and Open vSwitch need none")
		return
	}
	settings := collector.Settings{Units: e.units}
	for _, w := range e.config.Watch {
		settings.Watches = append(settings.Watches, collector.Watch{Name: w.Name, Unit: w.Unit, PIDFile: w.PIDFile, Process: w.Process})
	}
	sampler := collector.New(settings)
	defer sampler.Close()
	round := sampler.Collect(ctx)
	for _, watch := range e.config.Watch {
		e.checkWatch(ctx, n.about(watch.Name), watch, round)
	}
}

func (e *exam) checkWatch(ctx context.Context, n note, watch configs.Watch, round collector.Round) {
	service := target.Service.Named(watch.Name).String()
	if unitname.IsPattern(watch.Unit) {
		checkPattern(n, watch, round)
		return
	}
	if watch.Unit != "" {
		if _, err := e.units.MainPID(ctx, watch.Unit); errors.Is(err, systemd.ErrAbsent) {
			n.add(Problem, service+" is watched by its unit, but "+err.Error(), "watch it by pid_file or process")
			return
		} else if err != nil {
			e.denied(n, Problem, service+": "+err.Error(), "correct the unit of its [[watch]]")
			return
		}
	}
	problem := ""
	for _, source := range round.Sources {
		if source.Name == "watch:"+watch.Name {
			problem = source.Problem
		}
	}
	switch found := slices.ContainsFunc(round.Targets, func(t collector.Target) bool { return t.Name == service }); {
	case found && problem == "":
		n.ok("%s runs, and its signals can be read", service)
	case found:
		e.denied(n, Warning, service+": "+problem, "run the daemon as root")
	case problem == "" || slices.Contains(round.Unread, service):
		n.add(Unknown, service+": "+cmp.Or(problem, "it was starting or stopping"), "check its [[watch]], and try again as the daemon's user")
	default:
		e.denied(n, Warning, service+" is "+problem, "start it, or correct its [[watch]]")
	}
}

func checkPattern(n note, watch configs.Watch, round collector.Round) {
	var matched []string
	for _, t := range round.Targets {
		if t.Pattern == watch.Unit {
			matched = append(matched, t.Unit)
		}
	}
	if len(matched) == 0 {
		n.add(Warning, "no running unit matches "+watch.Unit, "compare its [[watch]] with `systemctl list-units`")
		return
	}
	n.ok("%s matches %s", watch.Unit, strings.Join(matched, ", "))
}
