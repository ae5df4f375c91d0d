package learn

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

// host generates histories. Its times are in hours, and its load is as in Bruneo et al.
type host struct {
	*rand.Rand
	Record
	scale, shape, power float64
	// With no arrivals the count is constant.
	guests, most       int
	arrivals, switches []float64
	departure          float64
	// A signal is shown if the host leaks: so much for each unit of age, each start, and each running guest.
	perAge, perStart, perGuest, noise float64

	phase        int
	epochs       uint64
	leaked, hour float64
}

func paperHost(seed uint64) *host {
	return &host{Rand: rand.New(rand.NewPCG(seed, 1)), scale: 100, shape: 1.3, power: 1 / 1.3, guests: 2, most: 4, arrivals: []float64{1}, departure: 0.5}
}

func steadyHost(seed uint64, shape float64) *host {
	return &host{Rand: rand.New(rand.NewPCG(seed, 2)), scale: 1000, shape: shape, guests: 30}
}

// run plays one epoch, which is stopped at an age if it has not failed by then.
func (h *host) run(stopAt float64) {
	h.epochs++
	h.Begin(h.epochs, 0)
	life := h.scale * math.Pow(h.ExpFloat64(), 1/h.shape)
	h.leaked = 0
	for left := min(life, stopAt); ; {
		var arrive, turn float64
		if h.guests < h.most {
			arrive = h.arrivals[h.phase]
		}
		if h.switches != nil {
			turn = h.switches[h.phase]
		}
		all, speed := arrive+turn+float64(h.guests)*h.departure, Speed{Factor: 1, Power: h.power}.At(float64(h.guests))
		hours := h.ExpFloat64() / all
		if hours*speed >= left {
			h.observe(left/speed, left, 0)
			break
		}
		left -= hours * speed
		h.observe(hours, hours*speed, 0)
		switch event := h.Float64() * all; {
		case event < turn:
			h.phase = 1 - h.phase
		case event < turn+arrive:
			h.observe(0, 0, 1)
		default:
			h.observe(0, 0, -1)
		}
	}
	h.End(life < stopAt)
}

func (h *host) observe(hours, aged float64, change int) {
	h.guests += change
	round := Round{Seconds: hours * units.Hour, Guests: h.guests, Starts: max(change, 0), Stops: max(-change, 0), Hour: int(h.hour) % hoursPerWeek}
	h.hour += hours
	if h.leaked += h.perAge*aged + h.perStart*float64(round.Starts); h.noise > 0 {
		round.Signals = leaking(h.leaked+h.perGuest*float64(h.guests)+h.noise*h.NormFloat64(), units.Year)
	}
	h.Observe(round)
}

func (h *host) runs(n int) *host {
	for range n {
		h.run(math.Inf(1))
	}
	return h
}

func leaking(value, left float64) []Signal {
	return []Signal{{Name: "memory", Value: value, Unit: units.Bytes, Verdict: estimator.Aging, Forecast: &estimator.Forecast{Estimate: left, Low: 0.97 * left, High: 1.03 * left}}}
}

// near fails unless got is within a share of want.
func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if t.Logf("%s is %.4g for %.4g (%+.1f%%)", what, got, want, 100*(got/want-1)); !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %.4g; want %.4g within %.0f%%", what, got, want, 100*share)
	}
}
