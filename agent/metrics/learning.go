package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"rejuvd/agent/api"
)

var (
	policyInfo    = describe("policy_info", "The policy that applies to a target.", "target", "policy")
	effectiveAge  = describe("effective_age_seconds", "Age of a target's present run, in time at its usual load.", "target")
	agingSpeed    = describe("aging_speed_ratio", "Effective age gained per second under the present load.", "target")
	lifetimeScale = describe("lifetime_scale_seconds", "Weibull scale of the fitted lifetime, with its 90% interval.", "target", "bound")
	lifetimeShape = describe("lifetime_shape", "Weibull shape of the fitted lifetime, with its 90% interval.", "target", "bound")
	epochs        = describe("lifetime_epochs", "Epochs that the fit rests on: failed, projected or censored.", "target", "kind")
	hazardRising  = describe("hazard_rising", "1 if failures are shown to grow likelier with age.", "target")

	gate        = describe("action_gate", "1 for the first gate that stops an action, or would when it is due.", "target", "gate")
	waitingRisk = describe("waiting_risk_ratio", "Chance of a failure before the planned action.", "target")
)

func (out output) learning(status api.Status) {
	for _, l := range status.Learned {
		out.gauge(policyInfo, 1, l.Target, l.Policy)
		out.gauge(effectiveAge, l.EffectiveAgeSeconds, l.Target)
		out.gauge(agingSpeed, l.Speed.Now, l.Target)
		out.gauge(hazardRising, oneIf(l.Evidence.Rising), l.Target)
		out.gauge(epochs, float64(l.Evidence.Failures), l.Target, "failed")
		out.gauge(epochs, float64(l.Evidence.Projected), l.Target, "projected")
		out.gauge(epochs, float64(l.Evidence.Censored), l.Target, "censored")
		if life := l.Lifetime; life != nil {
			out.estimate(lifetimeScale, life.ScaleSeconds, l.Target)
			out.estimate(lifetimeShape, life.Shape, l.Target)
		}
	}
	for _, d := range status.Decisions {
		if d.Gate != "" {
			out.gauge(gate, 1, d.Target, d.Gate)
		}
		if d.Risk != nil {
			out.gauge(waitingRisk, d.Risk.Chance, d.Target)
		}
	}
}

func (out output) estimate(desc *prometheus.Desc, e api.Estimate, target string) {
	out.gauge(desc, e.Estimate, target, "estimate")
	out.gauge(desc, e.Low, target, "low")
	out.gauge(desc, e.High, target, "high")
}
