// Package planner puts each round before the scheduler, keeps its rulings, and tells of those that are news.
package planner

import (
	"fmt"
	"slices"

	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/learning"
	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

// WouldActEvent says that only the mode has stopped an action.
const WouldActEvent = "would_act"

// Planner belongs to the loop.
type Planner struct {
	loop     *loop.Loop
	config   configs.Config
	settings scheduler.Settings
	runs     map[target.ID]*run
	room     peerRoom
}

// run is what has been decided, and said, of one run of a target.
type run struct {
	instance string
	ruling   scheduler.Ruling
	// told lists what history needs to hear only once.
	told []string
	// These are set once the webhook has heard of the plan, and that no window comes in time for it.
	planAnnounced, missAnnounced bool
}

// New remembers what an earlier agent has said of the targets that still run.
func New(l *loop.Loop, config configs.Config, found tracker.Findings) *Planner {
	p := &Planner{loop: l, runs: map[target.ID]*run{}}
	p.Configure(config)
	for _, event := range l.Journal.Events(0) {
		if t := found.Find(target.Parse(event.Target)); t != nil && event.Kind == WouldActEvent && event.At.Host >= t.Epoch.Start.Host {
			p.runs[t.ID] = &run{instance: t.Epoch.Instance, told: []string{WouldActEvent}}
		}
	}
	return p
}

// Configure applies from the next decision on.
func (p *Planner) Configure(c configs.Config) {
	p.config, p.settings = c, scheduler.Settings{
		Act: c.Mode == configs.Act, Interval: c.Sample.Interval.Seconds(), MinSpan: c.Detect.MinSpan.Seconds(), Horizon: c.Detect.Horizon.Seconds(),
		Restart:        scheduler.Limits{LeadTime: c.Restart.LeadTime.Seconds(), Budget: c.Restart.Budget, BudgetPeriod: c.Restart.BudgetPeriod.Seconds()},
		Evacuation:     scheduler.Limits{LeadTime: c.Rejuvenation.LeadTime.Seconds(), Budget: c.Rejuvenation.Budget, BudgetPeriod: c.Rejuvenation.BudgetPeriod.Seconds()},
		SwitchOver:     scheduler.Limits{Budget: c.SwitchOver.Budget, BudgetPeriod: c.SwitchOver.BudgetPeriod.Seconds()},
		RestartTimeout: c.Restart.Timeout.Seconds(), Windows: c.Rejuvenation.Calendar(), BreakWindow: c.Rejuvenation.BreakWindow,
	}
}

// Settings are the config's, as the scheduler takes them.
func (p *Planner) Settings() scheduler.Settings { return p.settings }

// Past is what the planner asks about actions.
type Past interface {
	UnderWay() *store.Action
	Attempts(t *tracker.Target, now float64) []scheduler.Attempt
	Checked(target.ID, tracker.Findings) []scheduler.Reason
}

// Decide has the scheduler rule on every target, gentlest remedy first. groupHasRoom is the fleet's word on its reserve.
func (p *Planner) Decide(facts actions.Facts, learned learning.Knowledge, past Past, groupHasRoom bool) []scheduler.Ruling {
	found, underWay := facts.Found, past.UnderWay()
	host := scheduler.Host{Now: found.Now.Wall, RebootTakes: facts.Reboot.Costs.Takes(), Obstacles: facts.Obstacles}
	runs := make(map[target.ID]*run, len(found.Targets))
	for i := range found.Targets {
		t := &found.Targets[i]
		runs[t.ID] = p.runs[t.ID]
		if r := runs[t.ID]; r == nil || r.instance != t.Epoch.Instance {
			runs[t.ID] = &run{instance: t.Epoch.Instance}
		}
		subject := p.subjectOf(t, learned, found.Now.Host)
		subject.NoRemedy, subject.UnderWay = actions.WhyNoRemedy(t.ID, facts), t.IsReplacedBy(underWay)
		subject.Attempts, subject.Checked = past.Attempts(t, found.Now.Host), past.Checked(t.ID, found)
		subject.PeersHaveRoom = groupHasRoom && found.Now.Host < p.room.until
		host.Subjects = append(host.Subjects, subject)
	}
	p.runs = runs
	rulings := p.settings.Decide(host)
	for _, ruling := range rulings {
		p.keep(runs[ruling.ID], ruling)
	}
	var missed []error
	for _, t := range found.Targets {
		if ruling := runs[t.ID].ruling; reason.Has(ruling.Reasons, reason.NoWindow) {
			missed = append(missed, fmt.Errorf("%s: %s", t.ID, ruling.Explanation()))
		}
	}
	p.loop.SetProblem("windows", missed...)
	return rulings
}

func (p *Planner) subjectOf(t *tracker.Target, learned learning.Knowledge, now float64) scheduler.Subject {
	subject := scheduler.Subject{ID: t.ID, OnRequest: p.onlyOnRequest(t), MayReboot: t.Renew == configs.RenewReboot, OutlivedRemedy: t.OutlivedRemedy}
	for _, s := range t.Signals {
		if s.Assessment.Verdict != estimator.Aging {
			continue
		}
		signal := scheduler.AgingSignal{
			Name: s.Signal, Inside: s.Signal == tracker.GuestMemory, Capped: s.Capped(), For: now - s.AgingSince,
			Forecast: s.Assessment.Forecast, Early: s.Assessment.Early, Tentative: s.Assessment.Tentative,
		}
		if s.Withheld == "" {
			subject.Aging = append(subject.Aging, signal)
		} else {
			subject.Withheld = append(subject.Withheld, scheduler.WithheldSignal{AgingSignal: signal, Why: s.Withheld})
		}
	}
	if solution, solved := learned.Solutions[t.ID]; solved {
		subject.Strategy, subject.Progress, subject.Phase, subject.Guests = solution.Strategy, solution.Progress, solution.Phase, learned.Guests
		if t.ID.Kind == target.Guest {
			subject.Guests = learn.UnknownGuests
		}
	}
	return subject
}

// onlyOnRequest says why the agent will not use a remedy by itself, if the config says so.
func (p *Planner) onlyOnRequest(t *tracker.Target) string {
	switch watch, _ := actions.WatchOf(t, p.config); {
	case t.ID.Kind == target.Guest && t.Renew == "":
		return "no [[guest]] rule lets the agent renew it; add one with renew, or run `rejuvd rejuvenate " + t.Epoch.Target + "`"
	case t.ID.Kind != target.Service:
	case watch.ReportOnly:
		return "its [[watch]] says report_only"
	case watch.Unit == "" && len(watch.Restart) == 0 && !p.config.Restart.LibvirtDaemons:
		return "restart.libvirt_daemons is false"
	}
	return ""
}

// Ruling is the latest on a target. It is zero before the first.
func (p *Planner) Ruling(id target.ID) scheduler.Ruling {
	if r := p.runs[id]; r != nil {
		return r.ruling
	}
	return scheduler.Ruling{}
}

// Rulings may be kept.
func (p *Planner) Rulings() map[target.ID]scheduler.Ruling {
	rulings := make(map[target.ID]scheduler.Ruling, len(p.runs))
	for id, r := range p.runs {
		rulings[id] = r.ruling
	}
	return rulings
}

// NoteBegun shows a target whose action has begun as being acted on.
func (p *Planner) NoteBegun(id target.ID) {
	if r := p.runs[id]; r != nil {
		r.ruling.ID, r.ruling.Step = id, scheduler.Act
	}
}

// RebootAt is the uptime at which the host's reboot is planned, or 0 if none is.
func (p *Planner) RebootAt(found tracker.Findings) float64 {
	host, ruling := found.Find(target.TheHost), p.Ruling(target.TheHost)
	if host == nil || !slices.Contains([]scheduler.Step{scheduler.Wait, scheduler.Blocked, scheduler.Act}, ruling.Step) {
		return 0
	}
	return found.Now.Host - host.Epoch.Start.Host + ruling.DueIn
}

// RebootIsDue says that the host's reboot is due, or near enough to be brought forward.
func (p *Planner) RebootIsDue() bool {
	return idle.Due(p.Ruling(target.TheHost).Decision, p.settings.Evacuation.LeadTime)
}
