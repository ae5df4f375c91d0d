// Package api is the JSON API on the daemon's Unix socket: its types, its server and its client.
package api

import (
	"math"
	"time"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

// Status is the answer to GET /v1/status.
type Status struct {
	Mode      string    `json:"mode"`
	SampledAt time.Time `json:"sampled_at"`
	Guests    Guests    `json:"guests"`
	// Signals come worst first.
	Signals []Signal `json:"signals"`
	LeftOut LeftOut  `json:"left_out,omitzero"`
	// Context holds the signals that are never judged as aging.
	Context    []Reading   `json:"context"`
	Decisions  []Decision  `json:"decisions"`
	Learned    []Learned   `json:"learned"`
	Collectors []Collector `json:"collectors"`
	Problems   []Problem   `json:"problems"`
	// Hold and Acting are null unless the agent is on hold, or an action is under way.
	Hold   *Hold   `json:"hold"`
	Acting *Acting `json:"acting"`
	// Power is null unless the [power] table turns something on.
	Power *Power `json:"power"`
	// Spares are the services that have spare guests.
	Spares []SpareService `json:"spares,omitempty"`
	// Fleet is null for a host on its own.
	Fleet *FleetStanding `json:"fleet"`
	// StorageBytes is the size of the sample file.
	StorageBytes int64 `json:"storage_bytes"`
	// ConfigFile is "" for a daemon that was given none.
	ConfigFile string `json:"config_file"`
	StateDir   string `json:"state_dir"`
}

// Acting names the action that is under way.
type Acting struct {
	ID     uint64 `json:"id"`
	Target string `json:"target"`
	Detail string `json:"detail"`
}

// Guests is the load on the host.
type Guests struct {
	// Running is null while libvirt does not answer.
	Running *int `json:"running"`
	// Starts counts the guest starts that the agent has seen in this boot.
	Starts int `json:"starts"`
}

// Reading is the latest value of one signal.
type Reading struct {
	Target string     `json:"target"`
	Signal string     `json:"signal"`
	Unit   units.Unit `json:"unit"`
	Value  float64    `json:"value"`
}

// Signal is a reading with the verdict on its series.
type Signal struct {
	Reading
	Limit          *float64          `json:"limit"`
	Verdict        estimator.Verdict `json:"verdict"`
	Reason         string            `json:"reason"`
	SlopePerSecond float64           `json:"slope_per_second"`
	ExhaustedIn    *Forecast         `json:"exhausted_in_seconds"`
	// Exhausted is true while the signal stands at its limit, whatever the verdict.
	Exhausted bool `json:"exhausted"`
	// Remedy says what would help, and what to put in the config to allow it. It is set while the signal ages or is exhausted.
	Remedy string `json:"remedy,omitempty"`
	// Kinds and Owners share out the growth of a host signal, the largest first.
	Kinds  []Share `json:"kinds,omitempty"`
	Owners []Share `json:"owners,omitempty"`
	// Growth is set while the signal ages.
	Growth *Growth `json:"growth,omitempty"`
	// Culprit is what accounts for most of the growth: a process, a slab cache, a file, a bridge.
	Culprit string `json:"culprit,omitempty"`
	// Unlisted is true of a target that is watched only because it runs.
	Unlisted bool `json:"unlisted,omitempty"`
	// Outline is the series in a few evenly spaced steps over SpanSeconds, for a sparkline.
	Outline     []float64 `json:"outline"`
	SpanSeconds float64   `json:"span_seconds"`
}

// Share is the part of some growth, from 0 to 1, that one kind or one owner accounts for.
type Share struct {
	Name  string  `json:"name"`
	Share float64 `json:"share"`
}

// Growth is how long a signal has grown, and the level of its peaks now, from which the forecast counts.
type Growth struct {
	ForSeconds float64 `json:"for_seconds"`
	Peak       float64 `json:"peak"`
}

// Forecast is the time until a signal reaches its limit, with a 90% interval.
type Forecast struct {
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	// High is null where the interval has no upper end.
	High *float64 `json:"high"`
}

// NewForecast gives a forecast its JSON form. It keeps nil as nil.
func NewForecast(f *estimator.Forecast) *Forecast {
	if f == nil {
		return nil
	}
	return &Forecast{Estimate: f.Estimate, Low: f.Low, High: Finite(f.High)}
}

// Finite returns nil for the numbers that JSON cannot hold.
func Finite(value float64) *float64 {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}

// Decision is what the agent will do about a target that ages, or that its policy has a plan for.
type Decision struct {
	Target string `json:"target"`
	Signal string `json:"signal"`
	// Step is "report", "wait", "blocked" or "act".
	Step         string     `json:"step"`
	DueInSeconds *float64   `json:"due_in_seconds"`
	DueAt        *time.Time `json:"due_at"`
	Reasons      []Reason   `json:"reasons"`
	// Gate is the code of the first reason that stops the action, or would when it is due.
	Gate string `json:"gate,omitempty"`
	// Risk is null unless an action is planned and failures are shown to grow likelier with age.
	Risk *Risk `json:"risk"`
}

// Reason is one ground for a decision.
type Reason struct {
	Code string `json:"code"`
	Text string `json:"text"`
}

// Collector is the health of one source of signals.
type Collector struct {
	Name    string  `json:"name"`
	Up      bool    `json:"up"`
	Problem string  `json:"problem,omitempty"`
	Seconds float64 `json:"seconds"`
}

// Problem is trouble in the agent itself.
type Problem struct {
	Kind    string `json:"kind"`
	Message string `json:"message"`
}

// History is the answer to GET /v1/history. Each list has its oldest entry first.
type History struct {
	Actions []Action `json:"actions"`
	Events  []Event  `json:"events"`
	Epochs  []Epoch  `json:"epochs"`
}

// Action is one attempt to rejuvenate a target.
type Action struct {
	ID        uint64     `json:"id"`
	Target    string     `json:"target"`
	Remedy    string     `json:"remedy"`
	Requested bool       `json:"requested"`
	Reason    string     `json:"reason"`
	StartedAt time.Time  `json:"started_at"`
	EndedAt   *time.Time `json:"ended_at"`
	// Outcome is "running", "done", "ineffective", "failed" or "aborted"; a dry run is "planned" or "blocked".
	Outcome string   `json:"outcome"`
	Detail  string   `json:"detail"`
	Effects []Effect `json:"effects"`
	// Phase and Guests are set for a reboot and for the renewal of a guest.
	Phase    string  `json:"phase,omitempty"`
	Guests   []Guest `json:"guests,omitempty"`
	Rebooted bool    `json:"rebooted,omitempty"`
	// Obstacles are what blocks a dry run.
	Obstacles []Reason `json:"obstacles,omitempty"`
}

// The outcomes of a dry run.
const (
	Planned = "planned"
	Blocked = "blocked"
)

// Effect is one signal before and after an action.
type Effect struct {
	Signal string     `json:"signal"`
	Unit   units.Unit `json:"unit"`
	Before float64    `json:"before"`
	After  *float64   `json:"after"`
}

// Event is a change of verdict or decision, or trouble and its end.
type Event struct {
	At      time.Time `json:"at"`
	Kind    string    `json:"kind"`
	Target  string    `json:"target,omitempty"`
	Signal  string    `json:"signal,omitempty"`
	Message string    `json:"message"`
}

// Epoch is one run of a target.
type Epoch struct {
	ID        uint64     `json:"id"`
	Target    string     `json:"target"`
	StartedAt time.Time  `json:"started_at"`
	EndedAt   *time.Time `json:"ended_at"`
	Ending    string     `json:"ending,omitempty"`
	// UptimeSeconds is null until it has ended.
	UptimeSeconds *float64 `json:"uptime_seconds"`
	// Failed says that it counts as a failure: on the Evidence, or by an operator's word, whose reason is Reclassified.
	Failed       bool   `json:"failed"`
	Evidence     string `json:"evidence,omitempty"`
	Reclassified string `json:"reclassified,omitempty"`
}

// Request is the body of POST /v1/rejuvenate.
type Request struct {
	Target string `json:"target"`
	// Guests is optional: "migrate", "save" or "cold". No guest gets a harsher fate.
	Guests string `json:"guests,omitempty"`
	// DryRun makes every check and changes nothing.
	DryRun bool `json:"dry_run"`
}

// Filter narrows GET /v1/history and GET /v1/samples. A zero field matches everything.
type Filter struct {
	Target, Signal string
	Since          time.Duration
}

// Series is the stored samples of one signal within one epoch.
type Series struct {
	Target string     `json:"target"`
	Signal string     `json:"signal"`
	Unit   units.Unit `json:"unit"`
	// Epoch is the same for the series of one run of a target.
	Epoch   string   `json:"epoch"`
	Limit   *float64 `json:"limit"`
	Samples []Sample `json:"samples"`
}

// Sample is one sample, or several rolled up.
type Sample struct {
	At     time.Time `json:"at"`
	Value  float64   `json:"value"`
	Min    float64   `json:"min"`
	Max    float64   `json:"max"`
	Load   *float64  `json:"load"`
	Starts *float64  `json:"starts"`
}

// Error is the body of every answer but a success.
type Error struct {
	// Code is the HTTP status: 400 and 404 for a bad request, 403 and 409 for a refusal.
	Code    int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }
