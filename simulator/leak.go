package simulator

import (
	"math/rand/v2"

	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// The signal, in bytes: a base, what each guest holds while it runs, noise, and what leaks over the lifetime's scale.
const leakBase, leakPerGuest, leakNoise, leakPerScale = 1 << 30, 4 << 20, 1 << 20, 8 << 30

const (
	// Samples are rolled up in pairs whenever there are mostSamples.
	firstSamples, mostSamples = 40, 64
	// The detector takes most of a simulation's time, so it is asked far less often than by the daemon:
	// when the series has grown by one of these factors, or this share of the forecast's early end has passed.
	growthWithout, growthWithForecast, forecastShare = 1.3, 6, 0.7
)

// leak is memory that grows with the effective age and reaches its limit when the host fails, as the detector sees it.
type leak struct {
	settings estimator.Settings
	random   *rand.Rand
	perAge   float64

	uptime, step, nextJudged float64
	series                   estimator.Series
	// The open sample holds the integrals of the value and the load.
	open, openValue, openLoad float64

	verdict  estimator.Verdict
	agingFor float64
	forecast *estimator.Forecast
	signals  [1]learn.Signal
	aging    [1]scheduler.AgingSignal
}

// restart begins an epoch that will fail at an age.
func (l *leak) restart(life, meanGuests float64) {
	first := l.settings.WarmUp + l.settings.MinSpan
	*l = leak{settings: l.settings, random: l.random, perAge: l.perAge, verdict: estimator.Unknown, step: first / firstSamples, nextJudged: first}
	l.settings.Limit = l.level(life, meanGuests)
}

func (l *leak) level(age, guests float64) float64 {
	return leakBase + l.perAge*age + leakPerGuest*guests
}

func (l *leak) noise() float64 { return leakNoise * l.random.NormFloat64() }

// until is the time to the end of the open sample.
func (l *leak) until() float64 { return l.step - l.open }

// pass takes the mean age over the time.
func (l *leak) pass(seconds, age float64, guests int) {
	l.uptime, l.open, l.agingFor = l.uptime+seconds, l.open+seconds, l.agingFor+seconds
	l.openValue += seconds * l.level(age, float64(guests))
	l.openLoad += seconds * float64(guests)
	if f := l.forecast; f != nil {
		f.Estimate, f.Low, f.High = max(0, f.Estimate-seconds), max(0, f.Low-seconds), max(0, f.High-seconds)
	}
	if l.open < l.step*(1-1e-9) {
		return
	}
	s := &l.series
	s.Time, s.Value, s.Load = append(s.Time, l.uptime-l.open/2), append(s.Value, l.openValue/l.open+l.noise()), append(s.Load, l.openLoad/l.open)
	l.open, l.openValue, l.openLoad = 0, 0, 0
	if l.uptime >= l.nextJudged {
		l.judge()
	}
	if len(s.Time) == mostSamples {
		s.Time, s.Value, s.Load, l.step = paired(s.Time), paired(s.Value), paired(s.Load), 2*l.step
	}
}

func paired(values []float64) []float64 {
	for i := range len(values) / 2 {
		values[i] = (values[2*i] + values[2*i+1]) / 2
	}
	return values[:len(values)/2]
}

func (l *leak) judge() {
	found := estimator.Assess(l.series, l.settings)
	if found.Early { // No host is rebooted on it.
		found = estimator.Assessment{Verdict: estimator.Unknown}
	}
	if l.verdict != estimator.Aging {
		l.agingFor = 0
	}
	l.verdict, l.forecast = found.Verdict, found.Forecast
	pause := (growthWithout - 1) * l.uptime
	if f := l.forecast; f != nil {
		// The forecast counts from the middle of the last sample.
		f.Estimate, f.Low, f.High = f.Estimate-l.step/2, f.Low-l.step/2, f.High-l.step/2
		pause = min((growthWithForecast-1)*l.uptime, forecastShare*f.Low)
	}
	l.nextJudged = l.uptime + pause
}

func (l *leak) reading(age float64, guests int) []learn.Signal {
	l.signals[0] = learn.Signal{Name: "memory", Value: l.level(age, float64(guests)) + l.noise(), Unit: units.Bytes, Verdict: l.verdict, Forecast: l.forecast}
	return l.signals[:]
}

func (l *leak) agingSignals() []scheduler.AgingSignal {
	if l.verdict != estimator.Aging {
		return nil
	}
	l.aging[0] = scheduler.AgingSignal{Name: "memory", For: l.agingFor, Forecast: l.forecast}
	return l.aging[:]
}
