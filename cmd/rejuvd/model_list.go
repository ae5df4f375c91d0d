package main

import (
	"rejuvd/model/power"
	"rejuvd/model/server"
	"rejuvd/model/serverpower"
	"rejuvd/model/spares"
	"rejuvd/model/transactions"
	"rejuvd/model/twothreshold"
	"rejuvd/model/workload"
)

// publishedModels has a line for each model. The results named last are those that a sweep shows and plots.
func publishedModels() []publishedModel {
	return []publishedModel{
		newModel("workload", "A VMM that ages with its guest count, under timers or the optimal policy (Bruneo et al.)", workload.Default, workload.Solve, "unavailability", "lost_guest_hours_per_hour"),
		newModel("transactions", "A server with a queue, which slows and fails with age (Garg et al.)", transactions.Default, transactions.Solve, "loss_probability", "availability"),
		newModel("spares", "Services with hot spares, and the schedule that keeps them reliable (Rahme and Xu)", spares.Default, spares.Solve, "scheduled_reliability", "count"),
		newModel("two-threshold", "A group of hosts that rejuvenates by two thresholds and switches spares off (Fakhrolmobasheri et al.)", twothreshold.Default, twothreshold.Solve, "serving_ratio", "vmm_failure_prob", "watts"),
		newModel("server", "A VMM and its VM under cold, warm or migrate rejuvenation (Tayachi et al.)", server.Default, server.Solve, "availability", "downtime_hours_per_year"),
		newModel("power", "A server that changes speed, and sleeps after an idle timeout (Tayachi et al.)", power.Default, power.Solve, "watts", "response_time"),
		newModel("server-power", "The server and power models composed, with aging that follows power (Tayachi et al.)", serverpower.Default, serverpower.Solve, "availability", "watts", "response_time"),
	}
}
