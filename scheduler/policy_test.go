package scheduler

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/estimator/lifetime"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

// learner is a story about a host that learns from all that happens to it. It begins on Sunday 2025-01-05
// at midnight, with 4 guests. It has the commands of a service, and:
//
//	policy NAME [KEY=VALUE...]   interval, deadline, least_interval, quiet, reliability, weakest, skip_empty
//	prior SCALE SHAPE POWER
//	paper                        it is told that it is Bruneo's host, and learns nothing more
//	window DAYS TIME LENGTH
//	guests N [AT-NIGHT]          night is from 20:00 to 08:00
//	peers yes|no                 whether they have room
//	part NAME SCALE AGE          another part of the host, of shape 2
//	fail|reboot DURATION...      runs of these lengths end so
//	restart-agent, step-clock DURATION
//	run DURATION                 also prints the risk
//	compare                      prints what to expect of each policy
type learner struct {
	service
	record     learn.Record
	policy     Policy
	prior      learn.Prior
	costs      Costs
	told       *learn.Knowledge
	day, night int
	epoch      uint64
}

func TestPolicyTranscripts(t *testing.T) {
	runTranscripts(t, "policy_*.txt", func() story {
		l := &learner{costs: HostCosts(units.Minute), day: 4, night: 4}
		l.rules = Rules{
			Remedy: "reboot", Act: true, Horizon: 30 * units.Day, LeadTime: units.Day, Confirm: units.Hour,
			Budget: 2, BudgetPeriod: 3 * units.Day, Windows: weekly.Calendar{Zone: time.UTC},
		}
		l.target.Now = time.Date(2025, 1, 5, 0, 0, 0, 0, time.UTC)
		l.record.Begin(l.epoch, 0)
		return l.tell
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func number(text string) float64 { return must(strconv.ParseFloat(text, 64)) }

func paperHost() (learn.Knowledge, Costs) {
	known := learn.Knowledge{
		Speed:    learn.Speed{Factor: 1, Power: 1 / 1.3, Usual: 1.5},
		Lifetime: givenLifetime(1000*units.Hour, 1.3),
		Load:     learn.Load{Most: 4, Mean: 1.81, Arrivals: []float64{1 / units.Hour}, Departure: 0.5 / units.Hour},
	}
	return known, Costs{Rejuvenation: Outage{PerGuest: 2 * units.Minute}, Failure: Outage{Fixed: 5 * units.Minute, PerGuest: 30 * units.Minute}}
}

func givenLifetime(scale, shape float64) learn.Lifetime {
	return learn.Lifetime{Weibull: lifetime.Weibull{Scale: scale, Shape: shape}, Basis: learn.ByPrior, Evidence: "the lifetime is given"}
}

func (l *learner) tell(t *testing.T, command string, args []string) string {
	switch command {
	case "policy":
		l.choose(t, args)
	case "prior":
		l.prior = learn.Prior{Scale: seconds(t, args[0]), Shape: number(args[1]), LoadPower: number(args[2])}
	case "paper":
		l.told = new(learn.Knowledge)
		*l.told, l.costs = paperHost()
	case "window":
		l.rules.Windows.Windows = make([]weekly.Window, 1)
		must(0, l.rules.Windows.Windows[0].UnmarshalText([]byte(strings.Join(args, " "))))
	case "guests":
		l.day, l.night = int(number(args[0])), int(number(args[len(args)-1]))
	case "peers":
		l.target.PeersHaveRoom = args[0] == "yes"
	case "part":
		known := learn.Knowledge{Speed: learn.Even(), Lifetime: givenLifetime(seconds(t, args[1]), 2)}
		l.target.Others = []Part{{Name: args[0], Strategy: &Strategy{Known: known}, Progress: learn.Progress{Age: seconds(t, args[2])}}}
	case "fail", "reboot":
		for _, length := range args {
			l.live(seconds(t, length))
			l.record.End(command == "fail")
			l.epoch, l.target.Aging = l.epoch+1, nil
			l.record.Begin(l.epoch, 0)
		}
	case "restart-agent":
		stored := must(json.Marshal(l.record))
		l.record = learn.Record{}
		must(0, json.Unmarshal(stored, &l.record))
	case "step-clock":
		l.target.Now = l.target.Now.Add(units.Duration(seconds(t, args[0])))
	case "run":
		l.live(seconds(t, args[0]))
		return l.decide(t)
	case "compare":
		var table strings.Builder
		for _, row := range must(l.solve(t).Compare(t.Context())) {
			fmt.Fprintf(&table, "%-14s down %.5f, %4.1f failures and %5.1f reboots a year\n", row.Policy, row.Unavailability, row.FailuresPerYear, row.RejuvenationsPerYear)
		}
		return table.String()
	default:
		return l.service.tell(t, command, args)
	}
	return ""
}

func (l *learner) choose(t *testing.T, args []string) {
	l.policy = Policy{Name: PolicyName(args[0])}
	p := &l.policy
	for _, setting := range args[1:] {
		switch key, value, _ := strings.Cut(setting, "="); key {
		case "quiet":
			p.QuietGuests = int(number(value))
		case "reliability":
			p.Reliability = number(value)
		case "weakest":
			p.WeakestPart = true
		case "skip_empty":
			p.SkipEmpty = true
		default:
			*map[string]*float64{"interval": &p.Interval, "deadline": &p.Deadline, "least_interval": &p.LeastInterval}[key] = seconds(t, value)
		}
	}
}

func (l *learner) guests() int {
	if hour := l.target.Now.Hour(); hour < 8 || hour >= 20 {
		return l.night
	}
	return l.day
}

func (l *learner) live(span float64) {
	for ; span > 0; span -= units.Hour {
		round := learn.Round{Seconds: min(span, units.Hour), Guests: l.guests(), Hour: learn.HourOfWeek(l.target.Now)}
		l.pass(round.Seconds)
		l.target.Now = l.target.Now.Add(units.Duration(round.Seconds))
		for _, s := range l.target.Aging {
			f := *s.Forecast
			f.High = 2*f.Estimate - f.Low
			round.Signals = append(round.Signals, learn.Signal{Name: s.Name, Value: s.For, Verdict: estimator.Aging, Forecast: &f})
		}
		l.record.Observe(round)
	}
}

func (l *learner) solve(t *testing.T) *Strategy {
	known := l.record.Fit(l.prior)
	if l.told != nil {
		known = *l.told
	}
	return must(Solve(t.Context(), known, l.costs, l.policy))
}

func (l *learner) decide(t *testing.T) string {
	l.target.Strategy, l.target.Guests = l.solve(t), l.guests()
	l.target.Progress = l.record.Progress(l.target.Strategy.Known.Speed)
	decision := l.rules.Decide(l.target)
	if decision.Risk != nil {
		return describe(decision) + "  " + decision.Risk.String() + "\n"
	}
	return describe(decision)
}
