package server_test

import (
	"context"
	"fmt"

	"rejuvd/model/server"
)

// Each technique is judged at the VM interval that suits it best.
func ExampleSolve() {
	p := server.Default()
	p.VMInterval = nil
	for _, p.Technique = range []server.Technique{server.Cold, server.Warm, server.Migrate} {
		r, err := server.Solve(context.Background(), p)
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Printf("%s: every %.0f hours, down %.1f hours a year\n", p.Technique, r.VMInterval, r.DowntimeHoursPerYear)
	}
	// Output:
	// cold: every 34 hours, down 16.6 hours a year
	// warm: every 29 hours, down 16.9 hours a year
	// migrate: every 29 hours, down 15.3 hours a year
}
