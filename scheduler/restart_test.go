package scheduler

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

// service is a story about one service. Its commands:
//
//	config KEY=VALUE...          mode, horizon, lead_time, confirm, least_confirm, min_span, retry_after, budget, budget_period
//	aging SIGNAL [ESTIMATE LOW [early|tentative]]  the signal starts to age, and runs out in that time
//	restarted OUTCOME [requested]  done, failed or ineffective
//	obstacle [CODE TEXT...]      without words, clears them
//	no-remedy TEXT...
//	run DURATION                 lets time pass, and prints the decision
type service struct {
	rules  Rules
	target Target
}

func TestRestartTranscripts(t *testing.T) {
	runTranscripts(t, "restart_*.txt", func() story {
		s := service{rules: Rules{
			Remedy: "restart", Act: true, ActEarly: true, Horizon: 30 * units.Day, LeadTime: units.Day, Confirm: 10 * units.Minute,
			RetryAfter: units.Hour, Budget: 4, BudgetPeriod: units.Day,
		}}
		return s.tell
	})
}

func (s *service) tell(t *testing.T, command string, args []string) string {
	switch command {
	case "config":
		for _, arg := range args {
			s.configure(t, arg)
		}
	case "aging":
		signal := AgingSignal{Name: args[0], Early: slices.Contains(args, "early"), Tentative: slices.Contains(args, "tentative")}
		if len(args) > 1 {
			signal.Forecast = &estimator.Forecast{Estimate: seconds(t, args[1]), Low: seconds(t, args[2])}
		}
		s.target.Aging = append(slices.DeleteFunc(s.target.Aging, func(a AgingSignal) bool { return a.Name == signal.Name }), signal)
	case "restarted":
		s.target.Attempts = append(s.target.Attempts, Attempt{
			Failed: args[0] == "failed", Ineffective: args[0] == "ineffective", Requested: slices.Contains(args, "requested"),
		})
	case "obstacle":
		if s.target.Obstacles = nil; len(args) > 0 {
			s.target.Obstacles = []Reason{{args[0], strings.Join(args[1:], " ")}}
		}
	case "no-remedy":
		s.target.NoRemedy = strings.Join(args, " ")
	case "run":
		s.pass(seconds(t, args[0]))
		return describe(s.rules.Decide(s.target))
	default:
		t.Fatalf("unknown command %q", command)
	}
	return ""
}

func (s *service) configure(t *testing.T, setting string) {
	durations := map[string]*float64{
		"horizon": &s.rules.Horizon, "lead_time": &s.rules.LeadTime, "confirm": &s.rules.Confirm, "least_confirm": &s.rules.LeastConfirm,
		"min_span": &s.rules.MinSpan, "retry_after": &s.rules.RetryAfter, "budget_period": &s.rules.BudgetPeriod,
	}
	key, value, _ := strings.Cut(setting, "=")
	switch number, err := strconv.Atoi(value); {
	case key == "mode":
		s.rules.Act = value == "act"
	case key == "budget" && err == nil:
		s.rules.Budget = number
	case durations[key] != nil:
		*durations[key] = seconds(t, value)
	default:
		t.Fatalf("bad setting %q", setting)
	}
}

func (s *service) pass(time float64) {
	for i := range s.target.Aging {
		signal := &s.target.Aging[i]
		if signal.For += time; signal.Forecast != nil {
			signal.Forecast.Estimate -= time
			signal.Forecast.Low -= time
		}
	}
	for i := range s.target.Attempts {
		s.target.Attempts[i].Ago += time
	}
}

func seconds(t *testing.T, text string) float64 {
	duration, err := units.ParseDuration(text)
	if err != nil {
		t.Fatal(err)
	}
	return duration.Seconds()
}

func describe(d Decision) string {
	text := string(d.Step)
	if d.Step == Wait {
		text += " " + units.Span(d.DueIn)
	}
	for _, reason := range d.Reasons {
		text += fmt.Sprintf("\n  %s: %s", reason.Code, reason.Text)
	}
	return text + "\n"
}

func TestExplanationJoinsTheReasons(t *testing.T) {
	if got := (Decision{Reasons: []Reason{{"a", "one"}, {"b", "two"}}}).Explanation(); got != "one; two" {
		t.Errorf("got %q", got)
	}
}
