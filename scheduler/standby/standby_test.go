package standby

import (
	"math"
	"slices"
	"testing"

	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

var acting = scheduler.Rules{Remedy: "switch-over", Act: true, Budget: 2, BudgetPeriod: units.Day, RetryAfter: units.Hour}

// caseStudy is the paper's application server and database.
func caseStudy(t testing.TB, guests int, days float64) (*Model, Service) {
	service := Service{Threshold: 0.99, Parts: []Part{
		{Name: "app", ActiveRate: 0.004, StandbyRate: 0.0025, Running: guests, Wanted: guests, Age: days * units.Day},
		{Name: "db", ActiveRate: 0.005, StandbyRate: 0.003, Running: guests, Wanted: guests, Age: days * units.Day},
	}}
	model, err := Solve(t.Context(), service.Parts)
	if err != nil {
		t.Fatal(err)
	}
	return model, service
}

func TestThePapersSchedules(t *testing.T) {
	for _, c := range []struct {
		guests  int
		weakest bool
		days    []float64
	}{
		{3, false, []float64{48.901, 97.80}},
		{2, true, []float64{18.067, 26.84, 39.159, 51.379, 61.162, 74.744, 83.477, 97.598, 105.91}},
	} {
		model, service := caseStudy(t, c.guests, 0)
		service.Weakest = c.weakest
		var days []float64
		for now := 0.0; ; {
			planned := model.Decide(acting, service)
			if now += planned.DueIn / units.Day; now > 120 {
				break
			}
			for i := range service.Parts {
				service.Parts[i].Age += planned.DueIn + 1
			}
			if due := model.Decide(acting, service); planned.Step != scheduler.Wait || due.Step != scheduler.Act || !slices.Equal(due.Renew, planned.Renew) {
				t.Fatalf("planned %+v, and then %+v", planned, due)
			}
			for i, part := range service.Parts {
				if slices.Contains(planned.Renew, part.Name) {
					service.Parts[i].Age = 0
				}
			}
			days = append(days, now)
		}
		if !slices.EqualFunc(days, c.days, func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("days = %v, want %v", days, c.days)
		}
	}
}

func TestWhatHoldsASwitchOverBack(t *testing.T) {
	for _, c := range []struct {
		step   scheduler.Step
		code   string
		change func(*scheduler.Rules, *Service)
	}{
		{scheduler.Act, "due", func(r *scheduler.Rules, s *Service) { r.LeastConfirm, s.Below = 300, 300 }},
		{scheduler.Wait, "confirming", func(r *scheduler.Rules, s *Service) { r.LeastConfirm, s.Below = 300, 299 }},
		{scheduler.Blocked, "observe", func(r *scheduler.Rules, _ *Service) { r.Act = false }},
		{scheduler.Blocked, "budget", func(_ *scheduler.Rules, s *Service) { s.Attempts = []scheduler.Attempt{{Ago: 9}, {Ago: 8}} }},
		{scheduler.Blocked, "retry", func(_ *scheduler.Rules, s *Service) { s.Attempts = []scheduler.Attempt{{Failed: true}} }},
		{scheduler.Blocked, "hold", func(_ *scheduler.Rules, s *Service) { s.Obstacles = []scheduler.Reason{{Code: "hold"}} }},
		{scheduler.Report, "unknown", func(_ *scheduler.Rules, s *Service) { s.Unknown = "libvirt does not answer" }},
		{scheduler.Report, "unknown", func(_ *scheduler.Rules, s *Service) { s.Parts[0].Age = math.NaN() }},
		{scheduler.Report, "down", func(_ *scheduler.Rules, s *Service) { s.Parts[1].Running = 0 }},
		{scheduler.Report, "solving", func(_ *scheduler.Rules, s *Service) { s.Parts[1].ActiveRate *= 2 }},
	} {
		model, service := caseStudy(t, 3, 50)
		rules := acting
		c.change(&rules, &service)
		if d := model.Decide(rules, service); d.Step != c.step || !d.Has(c.code) || (d.Reliability == nil) != (c.step == scheduler.Report) {
			t.Errorf("got %+v, want %s because of %s", d, c.step, c.code)
		}
	}
}

func TestAGuestThatIsDownDoesNotCount(t *testing.T) {
	model, service := caseStudy(t, 2, 10)
	service.Weakest = true
	const whole = "the reliability is 0.9968, and falls to 0.99 in 8.1 days; its weakest part, db, is switched over then"
	if got := model.Decide(acting, service).Explanation(); got != whole {
		t.Error(got)
	}
	service.Parts[0].Running = 1
	model, err := Solve(t.Context(), service.Parts)
	if err != nil {
		t.Fatal(err)
	}
	d := model.Decide(acting, service)
	if d.Step != scheduler.Act || !d.Has("short") || !slices.Equal(d.Renew, []string{"app"}) || math.Abs(d.PartReliability[0]-math.Exp(-0.04)) > 1e-8 {
		t.Errorf("%+v", d)
	}
}

func BenchmarkDecide(b *testing.B) {
	model, service := caseStudy(b, 3, 10)
	for b.Loop() {
		model.Decide(acting, service)
	}
}
