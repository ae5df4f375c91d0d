package api

import (
	"context"
	"errors"
)

// Learned is what the agent knows of how one target ages.
type Learned struct {
	Target              string     `json:"target"`
	Policy              string     `json:"policy"`
	UptimeSeconds       float64    `json:"uptime_seconds"`
	EffectiveAgeSeconds float64    `json:"effective_age_seconds"`
	Speed               AgingSpeed `json:"speed"`
	// Lifetime is null while there is nothing to fit.
	Lifetime *Lifetime `json:"lifetime"`
	Evidence Evidence  `json:"evidence"`
	// WhyNoAction is set where the target has no decision.
	WhyNoAction string `json:"why_no_action,omitempty"`
}

// AgingSpeed is the effective age gained in a second: Idle + Factor·guests^Power. It is 1 under the usual load.
type AgingSpeed struct {
	FollowsLoad     bool    `json:"follows_load"`
	Now             float64 `json:"now"`
	Idle            float64 `json:"idle"`
	Factor          float64 `json:"factor"`
	Power           float64 `json:"power"`
	SecondsPerStart float64 `json:"seconds_per_start"`
	Evidence        string  `json:"evidence"`
}

// Lifetime is a Weibull fit, in effective age.
type Lifetime struct {
	ScaleSeconds Estimate `json:"scale_seconds"`
	Shape        Estimate `json:"shape"`
}

// Estimate is a value with its 90% interval.
type Estimate struct {
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
}

// Evidence is what a lifetime rests on. Each epoch counts once.
type Evidence struct {
	Failures  int `json:"failures"`
	Projected int `json:"projected"`
	Censored  int `json:"censored"`
	// Rising says that failures are shown to grow likelier with age, on the Basis "trend", "prior" or "failures".
	Rising bool   `json:"rising"`
	Basis  string `json:"basis,omitempty"`
	Thin   bool   `json:"thin"`
	Text   string `json:"text"`
}

// Outlook adds to what was learned what is too slow or too large for the status.
type Outlook struct {
	Learned
	// Load and Objective are the host's.
	Load      *Load  `json:"load,omitempty"`
	Objective string `json:"objective,omitempty"`
	// Policies is empty without a lifetime, for a guest, and where there is a Problem.
	Policies []Expectation `json:"policies"`
	Problem  string        `json:"problem,omitempty"`
}

// Load is how guests come and go.
type Load struct {
	Fewest int     `json:"fewest"`
	Most   int     `json:"most"`
	Mean   float64 `json:"mean"`
	// Arrivals has no rate on a steady host, one for Poisson arrivals, and two for bursts, between which it Switches.
	Arrivals  []float64 `json:"arrivals_per_second"`
	Switches  []float64 `json:"switches_per_second"`
	Departure float64   `json:"departures_per_guest_second"`
	// Week is the mean count in each hour from Sunday 00:00. It is null unless the load follows the week.
	Week []float64 `json:"week"`
}

// Expectation is what a policy should come to in the long run.
type Expectation struct {
	Name                 string  `json:"name"`
	Availability         float64 `json:"availability"`
	FailuresPerYear      float64 `json:"failures_per_year"`
	RejuvenationsPerYear float64 `json:"rejuvenations_per_year"`
	// Cost is the unavailability with the fixed costs added.
	Cost float64 `json:"cost"`
}

// Risk is the chance of a failure while waiting for an action.
type Risk struct {
	Chance        float64 `json:"chance"`
	WithinSeconds float64 `json:"within_seconds"`
}

// What an epoch can be reclassified as.
const (
	AsFailure = "failure"
	AsClean   = "clean"
)

// Reclassification is the body of POST /v1/reclassify.
type Reclassification struct {
	Epoch  uint64 `json:"epoch"`
	As     string `json:"as"`
	Reason string `json:"reason"`
}

// Class says how an epoch that has ended counts.
func (e Epoch) Class() string {
	if e.Failed {
		return "a failure"
	}
	return "a clean end"
}

// Reclassify changes whether an epoch counts as a failure.
func (c *Client) Reclassify(ctx context.Context, request Reclassification) (Epoch, error) {
	return post[Epoch](ctx, c, "/v1/reclassify", request)
}

func needsClass(request Reclassification, err error) error {
	if err == nil && request.As != AsFailure && request.As != AsClean {
		return errors.New(`"as" must be "failure" or "clean"`)
	}
	return err
}

// Caveat says what the expectations of the policies leave out, or is "".
func (o Outlook) Caveat() string {
	if o.Evidence.Projected == 0 {
		return ""
	}
	return "Every policy also acts on a signal that is running out, but only the forecast row counts that."
}
