// Package metrics serves the agent's state to Prometheus. Nothing that it serves acts.
package metrics

import (
	"cmp"
	"math"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/httpserver"
)

const namespace = "rejuvd"

// Source is the agent, as far as a scrape may see it.
type Source interface {
	Status() api.Status
	Actions() []api.Action
}

// NewServer serves GET /metrics and nothing else.
func NewServer(source Source) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(exporter{source}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", httpserver.OneAtATime(promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})))
	return httpserver.New(mux)
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(namespace+"_"+name, help, labels, nil)
}

var (
	modeInfo      = describe("mode_info", "The agent's mode, observe or act.", "mode")
	lastSample    = describe("last_sample_timestamp_seconds", "When the last round of samples was taken.")
	guestsRunning = describe("guests_running", "Guests that have a process. Absent while libvirt does not answer.")
	guestStarts   = describe("guest_starts_total", "Guest starts seen in this boot.")
	storage       = describe("storage_bytes", "Size of the sample file.")
	problem       = describe("problem", "1 for each trouble in the agent itself.", "kind")
	held          = describe("held", "1 while the agent is on hold.")

	signalValue = describe("signal_value", "Latest value of a signal.", "target", "signal", "unit")
	signalLimit = describe("signal_limit", "Value at which a signal runs out.", "target", "signal", "unit")
	signalSlope = describe("signal_slope", "Change of a signal per second.", "target", "signal", "unit")
	verdict     = describe("signal_verdict", "1 for the verdict that stands, 0 for the others.", "target", "signal", "verdict")
	exhausted   = describe("signal_exhausted", "1 while a signal stands at its limit, and absent otherwise.", "target", "signal")
	exhaustedIn = describe("signal_exhausted_in_seconds",
		"Time until an aging signal reaches its limit: the estimate, and the low and high ends of its 90% interval.", "target", "signal", "bound")

	decision   = describe("decision", "1 for what the agent will do about a target that ages.", "target", "step")
	dueIn      = describe("action_due_in_seconds", "Time until a planned action.", "target")
	inProgress = describe("actions_in_progress", "Actions that are under way.")
	actions    = describe("actions_total", "Ended actions in the journal.", "target", "remedy", "outcome")
	lastAction = describe("last_action_timestamp_seconds", "When the last such action ended.", "target", "remedy", "outcome")

	collectorUp   = describe("collector_up", "1 if a source of signals could be read in full.", "collector")
	collectorTime = describe("collector_duration_seconds", "Time that a source of signals took in the last round.", "collector")
)

type exporter struct{ source Source }

// Describe sends nothing, since the series come and go with the targets.
func (exporter) Describe(chan<- *prometheus.Desc) {}

func (e exporter) Collect(metrics chan<- prometheus.Metric) {
	out, status := output(metrics), e.source.Status()
	out.agent(status)
	out.fleet(status.Fleet)
	out.power(status.Power)
	for _, reading := range status.Context {
		out.gauge(signalValue, reading.Value, reading.Target, reading.Signal, string(reading.Unit))
	}
	for _, signal := range status.Signals {
		if !signal.Unlisted || signal.IsFinding() {
			out.signal(signal)
		}
	}
	for _, d := range status.Decisions {
		out.gauge(decision, 1, d.Target, d.Step)
		out.optional(dueIn, d.DueInSeconds, d.Target)
	}
	out.learning(status)
	out.spares(status.Spares)
	out.actions(e.source.Actions())
}

type output chan<- prometheus.Metric

func (out output) agent(status api.Status) {
	out.gauge(modeInfo, 1, status.Mode)
	out.gauge(lastSample, float64(status.SampledAt.UnixMilli())/1000)
	out.gauge(held, oneIf(status.Hold != nil))
	out.gauge(storage, float64(status.StorageBytes))
	out.send(guestStarts, prometheus.CounterValue, float64(status.Guests.Starts))
	if running := status.Guests.Running; running != nil {
		out.gauge(guestsRunning, float64(*running))
	}
	for _, p := range status.Problems {
		out.gauge(problem, 1, p.Kind)
	}
	for _, c := range status.Collectors {
		out.gauge(collectorUp, oneIf(c.Up), c.Name)
		out.gauge(collectorTime, c.Seconds, c.Name)
	}
}

func (out output) signal(s api.Signal) {
	unit := string(s.Unit)
	out.gauge(signalValue, s.Value, s.Target, s.Signal, unit)
	out.gauge(signalSlope, s.SlopePerSecond, s.Target, s.Signal, unit)
	out.optional(signalLimit, s.Limit, s.Target, s.Signal, unit)
	for _, v := range []estimator.Verdict{estimator.Aging, estimator.Stable, estimator.Unknown} {
		out.gauge(verdict, oneIf(s.Verdict == v), s.Target, s.Signal, string(v))
	}
	if s.Exhausted {
		out.gauge(exhausted, 1, s.Target, s.Signal)
	}
	if f := s.ExhaustedIn; f != nil {
		high := cmp.Or(f.High, new(math.Inf(1)))
		out.gauge(exhaustedIn, f.Estimate, s.Target, s.Signal, "estimate")
		out.gauge(exhaustedIn, f.Low, s.Target, s.Signal, "low")
		out.gauge(exhaustedIn, *high, s.Target, s.Signal, "high")
	}
}

func (out output) actions(all []api.Action) {
	type kind struct{ target, remedy, outcome string }
	type tally struct{ count, last float64 }
	tallies, running := map[kind]tally{}, 0.0
	for _, action := range all {
		if action.EndedAt == nil {
			running++
			continue
		}
		k := kind{action.Target, action.Remedy, action.Outcome}
		tallies[k] = tally{tallies[k].count + 1, float64(action.EndedAt.Unix())}
	}
	out.gauge(inProgress, running)
	for k, t := range tallies {
		out.send(actions, prometheus.CounterValue, t.count, k.target, k.remedy, k.outcome)
		out.gauge(lastAction, t.last, k.target, k.remedy, k.outcome)
	}
}

func (out output) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	out.send(desc, prometheus.GaugeValue, value, labels...)
}

// optional sends nothing for a value that is not known.
func (out output) optional(desc *prometheus.Desc, value *float64, labels ...string) {
	if value != nil {
		out.gauge(desc, *value, labels...)
	}
}

func (out output) send(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
	for i, label := range labels { // a process may give itself any bytes as a name
		labels[i] = strings.ToValidUTF8(label, "\uFFFD")
	}
	out <- prometheus.MustNewConstMetric(desc, kind, value, labels...)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
