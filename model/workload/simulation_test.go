package workload

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// simulation plays a host event by event, and shares no arithmetic with the solver.
type simulation struct {
	Host
	random        *rand.Rand
	timer         Timer
	interval      float64
	thresholds    []float64
	phase, guests int
}

func (s *simulation) wait(rate float64) float64 { return s.random.ExpFloat64() / rate }

func (s *simulation) switchRate() float64 {
	if s.Phases() == 1 {
		return 0
	}
	return s.PhaseSwitchRates[s.phase]
}

func (s *simulation) outage(mean float64) (hours float64) {
	hours = s.random.ExpFloat64() * mean
	for at := s.wait(s.switchRate()); at < hours; at += s.wait(s.switchRate()) {
		s.phase = (s.phase + 1) % s.Phases()
	}
	return hours
}

func (s *simulation) runUntilDown() (hours float64, failed bool) {
	life := s.Scale * math.Pow(s.random.ExpFloat64(), 1/s.Shape)
	var age, clock float64
	for {
		state, speed := s.State(s.phase, s.guests), s.Speed[s.guests]
		if age >= s.thresholds[state] {
			return hours, false
		}
		arrive, depart := s.ArrivalRates[s.phase], float64(s.guests)*s.DepartureRate
		total := arrive + depart + s.switchRate()
		change, failure := s.wait(total), (life-age)/speed
		due := min((s.thresholds[state]-age)/speed, (s.interval-clock)/s.timer[state])
		if end := min(failure, due); end < change {
			return hours + end, failure < due
		}
		hours, age, clock = hours+change, age+speed*change, clock+s.timer[state]*change
		switch pick := s.random.Float64() * total; {
		case pick < arrive:
			s.guests = min(s.guests+1, s.MaxGuests())
		case pick < arrive+depart:
			s.guests--
		default:
			s.phase = (s.phase + 1) % s.Phases()
		}
	}
}

// check compares each measure with the means of batches of equal length.
func (s *simulation) check(t *testing.T, want Measures) {
	const batches, batchHours = 30, 20000
	var down, lost, failures, rejuvenations [batches]float64
	for batch := range batches {
		var hours float64
		for hours < batchHours {
			up, failed := s.runUntilDown()
			var outage float64
			if failed {
				outage = s.outage(s.DetectHours) + s.outage(s.RepairHours[s.guests])
				failures[batch]++
			} else {
				outage = s.outage(s.RejuvenationHours[s.guests])
				rejuvenations[batch]++
			}
			hours += up + outage
			down[batch] += outage
			lost[batch] += outage * float64(s.guests)
		}
		for _, total := range []*float64{&down[batch], &lost[batch], &failures[batch], &rejuvenations[batch]} {
			*total /= hours
		}
	}
	compare := func(name string, samples [batches]float64, want float64) {
		mean, deviation := stat.MeanStdDev(samples[:], nil)
		if margin := 4 * deviation / math.Sqrt(batches); math.Abs(mean-want) > margin || margin > 0.1*want {
			t.Errorf("%s is %g, and simulated %g ± %g", name, want, mean, margin)
		}
	}
	compare("unavailability", down, want.Unavailability)
	compare("lost guest-hours", lost, want.LostGuestHoursPerHour)
	compare("failures", failures, want.FailuresPerHour)
	compare("rejuvenations", rejuvenations, want.RejuvenationsPerHour)
}

func TestAgainstSimulation(t *testing.T) {
	skipUnderRace(t)
	// Lives are short, so that load, age and outages all move at a like pace and none averages out.
	hosts := map[string]func(*HostParams){
		"Poisson": func(*HostParams) {},
		"day and night": func(p *HostParams) {
			p.ArrivalRates, p.PhaseSwitchRates, p.DetectHours = []float64{1, 0.1}, []float64{0.2, 0.1}, 2
		},
		"three phases":   func(p *HostParams) { p.ArrivalRates, p.WeibullShape = []float64{1, 0, 0.3}, 3 },
		"falling hazard": func(p *HostParams) { p.WeibullShape = 0.5 },
		"ages when idle": func(p *HostParams) {
			p.IdleAgingSpeed, p.IdleRejuvenationHours, p.ArrivalRates = 0.5, 0.2, []float64{0.3}
		},
		"slow and steep": func(p *HostParams) {
			p.WeibullShape, p.LoadExponent, p.ArrivalRates, p.DepartureRate = 10, 8, []float64{0.04}, 0.02
		},
	}
	for name, change := range hosts {
		h := paperHost(t, func(p *HostParams) {
			p.WeibullScale, p.WeibullShape = 20, 2
			change(p)
		})
		never, stopped := h.neverByState(), Timer(h.byState(func(int) float64 { return 0 }))
		run := func(policy string, timer Timer, interval float64, thresholds []float64, want Measures) {
			t.Run(name+"/"+policy, func(t *testing.T) {
				s := simulation{Host: h, random: rand.New(rand.NewPCG(1, 2)), timer: timer, interval: interval, thresholds: thresholds}
				s.check(t, want)
			})
		}
		run("none", stopped, 1, never, must(h.EvaluateNever(t.Context())))
		gapped := Timer(h.byState(func(guests int) float64 { return float64(guests%2) * 2 }))
		for policy, timer := range map[string]Timer{"fixed": h.FixedTimer(), "paused": h.PausedTimer(), "variable": h.VariableTimer(), "gapped": gapped} {
			run(policy, timer, 17, never, must(h.EvaluateTimer(t.Context(), timer, 17)))
		}
		thresholds := h.byState(func(guests int) float64 { return []float64{16, 12, math.Inf(1), 25, 19}[guests] })
		run("threshold", stopped, 1, thresholds, must(h.EvaluateThresholds(t.Context(), thresholds)))
	}
}
