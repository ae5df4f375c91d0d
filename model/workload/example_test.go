package workload_test

import (
	"context"
	"fmt"
	"log"

	"rejuvd/model/workload"
)

// A host with measured aging speeds and outages, where each reboot costs half a guest-hour beside its outage.
func ExampleHost_Optimal() {
	host := workload.Host{
		Scale: 2000, Shape: 3,
		Speed:             []float64{0.2, 1, 1.7, 2.3},
		RepairHours:       []float64{1, 1.5, 2, 2.5},
		RejuvenationHours: []float64{0.1, 0.15, 0.2, 0.25},
		ArrivalRates:      []float64{0.05}, DepartureRate: 0.02,
		Objective: workload.LostGuestHours, RejuvenationCost: 0.5, FailureCost: 5, RejuvenateWhenIdle: true,
	}
	plan, err := host.Optimal(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	timer, err := host.BestTimer(context.Background(), host.FixedTimer())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ages to rejuvenate at, by guest count: %.0f\n", plan.Thresholds)
	fmt.Printf("%.0f%% cheaper than every %.0f hours\n", 100*(1-plan.CostPerHour/timer.CostPerHour), timer.Interval)
	// Output:
	// ages to rejuvenate at, by guest count: [399 660 1048 1587]
	// 20% cheaper than every 477 hours
}
