package estimator

import (
	"math"
	"math/rand/v2"

	"rejuvd/internal/units"
)

const (
	day       = units.Day
	month     = 30 * day
	testLimit = 4000.0
)

// pattern generates one kind of series. Levels are near 1000, and the limit is testLimit.
type pattern struct {
	name string
	draw func(r *rand.Rand) Series
}

func between(r *rand.Rand, low, high float64) float64 { return low + (high-low)*r.Float64() }

// sampled calls value at count even times over a span, with the share x of the span that has passed.
func sampled(count int, span float64, value func(x float64) float64) Series {
	s := Series{Time: make([]float64, count), Value: make([]float64, count)}
	for i := range count {
		x := float64(i) / float64(count-1)
		s.Time[i], s.Value[i] = x*span, value(x)
	}
	return s
}

// noise is autoregressive, with the given deviation and lag-one correlation.
func noise(r *rand.Rand, deviation, rho float64) func() float64 {
	state := r.NormFloat64()
	return func() float64 {
		state = rho*state + math.Sqrt(1-rho*rho)*r.NormFloat64()
		return deviation * state
	}
}

// noisy is a month of a curve above 1000, under noise of a random size and memory.
func noisy(r *rand.Rand, curve func(x float64) float64) Series {
	next := noise(r, between(r, 3, 25), between(r, 0, 0.8))
	return sampled(500+r.IntN(1000), month, func(x float64) float64 { return 1000 + curve(x) + next() })
}

func ramp(growth float64) func(float64) float64 { return func(x float64) float64 { return growth * x } }

func leak(r *rand.Rand) func(float64) float64 { return ramp(between(r, 200, 1000)) }

func plus(a, b func(float64) float64) func(float64) float64 {
	return func(x float64) float64 { return a(x) + b(x) }
}

func daily(r *rand.Rand) func(float64) float64 {
	height, phase := between(r, 30, 200), r.Float64()
	return func(x float64) float64 { return height * math.Sin(2*math.Pi*(30*x+phase)) }
}

// weekly is higher on five days of seven.
func weekly(r *rand.Rand) func(float64) float64 {
	height, phase := between(r, 50, 200), 7*r.Float64()
	return func(x float64) float64 {
		if math.Mod(30*x+phase, 7) < 5 {
			return height
		}
		return 0
	}
}

// sawtooth is a garbage collector's, with teeth of uneven length.
func sawtooth(r *rand.Rand) func(float64) float64 {
	height, length := between(r, 100, 500), 1/between(r, 30, 150)
	began, ends := 0.0, length
	return func(x float64) float64 {
		for x >= ends {
			began, ends = ends, ends+length*between(r, 0.7, 1.3)
		}
		return height * (x - began) / (ends - began)
	}
}

func step(at, size float64) func(float64) float64 {
	return func(x float64) float64 {
		if x > at {
			return size
		}
		return 0
	}
}

// withGuests adds guests, whose count swings about a path, and the memory that each one holds.
func withGuests(r *rand.Rand, s Series, path func(x float64) float64, each float64) Series {
	swing := noise(r, 2, 0.95)
	s.Load = make([]float64, len(s.Time))
	for i, time := range s.Time {
		s.Load[i] = max(math.Round(path(time/month)+swing()), 0)
		s.Value[i] += each * s.Load[i]
	}
	return s
}

func withGaps(r *rand.Rand, s Series) Series {
	for range 3 {
		length := len(s.Time) / (5 + r.IntN(15))
		at := r.IntN(len(s.Time) - length)
		s.Time, s.Value = append(s.Time[:at], s.Time[at+length:]...), append(s.Value[:at], s.Value[at+length:]...)
	}
	return s
}

// rolledUp replaces the older nine tenths by means with their extremes, as the store does.
func rolledUp(s Series, each int) Series {
	var out Series
	for i := 0; i < len(s.Time); {
		end := i + 1
		if i+each < len(s.Time)*9/10 {
			end = i + each
		}
		low, high := math.Inf(1), math.Inf(-1)
		for _, value := range s.Value[i:end] {
			low, high = min(low, value), max(high, value)
		}
		out.Time, out.Value = append(out.Time, mean(s.Time[i:end])), append(out.Value, mean(s.Value[i:end]))
		out.Min, out.Max, out.Load = append(out.Min, low), append(out.Max, high), append(out.Load, math.NaN())
		i = end
	}
	return out
}

func head(s Series, count int) Series {
	cut := func(column []float64) []float64 { return column[:min(count, len(column))] }
	return Series{cut(s.Time), cut(s.Value), cut(s.Min), cut(s.Max), cut(s.Load), cut(s.Starts)}
}

// jumps come at random times, so many in the month, and have random sizes that sum to about growth.
func jumps(r *rand.Rand, count, growth float64) func(float64) float64 {
	level, next := 0.0, r.ExpFloat64()/count
	return func(x float64) float64 {
		for ; next < x; next += r.ExpFloat64() / count {
			level += r.ExpFloat64() * growth / count
		}
		return level
	}
}

// wandering is noise with a memory of hours to days.
func wandering(r *rand.Rand) func(float64) float64 {
	deviation, memory := between(r, 20, 80), between(r, 0.2, 3)/30
	state, last := r.NormFloat64(), 0.0
	return func(x float64) float64 {
		kept := math.Exp((last - x) / memory)
		state, last = kept*state+math.Sqrt(1-kept*kept)*r.NormFloat64(), x
		return deviation * state
	}
}

var leaks = []pattern{
	{"late, fast and sparse", func(r *rand.Rand) Series {
		length, growth, next := between(r, 10, 30)/600, between(r, 1000, 2500), noise(r, 15, 0.5)
		return sampled(600, month, func(x float64) float64 { return 1000 + growth*max(x-1+length, 0)/length + next() })
	}},
	{"noisy, after a steep warm-up", func(r *rand.Rand) Series {
		knee, height, growth, next := between(r, 0.05, 0.35), between(r, 500, 1500), between(r, 400, 800), noise(r, 30, 0.8)
		return noisy(r, func(x float64) float64 { return height*min(x/knee, 1) + growth*max(x-knee, 0) + next() })
	}},
	{"paused near its limit", func(r *rand.Rand) Series {
		end, height := between(r, 0.75, 0.95), between(r, 0.87, 0.98)*testLimit-1000
		return noisy(r, func(x float64) float64 { return height * min(x/end, 1) })
	}},
	{"in random jumps", func(r *rand.Rand) Series { return noisy(r, jumps(r, between(r, 30, 150), between(r, 600, 1500))) }},
	{"steady", func(r *rand.Rand) Series { return noisy(r, leak(r)) }},
	{"late and fast", func(r *rand.Rand) Series {
		length, growth, next := between(r, 0.01, 0.1), between(r, 400, 1500), noise(r, 15, 0.5)
		return sampled(4000, month, func(x float64) float64 { return 1000 + growth*max(x-1+length, 0)/length + next() })
	}},
	{"accelerating", func(r *rand.Rand) Series {
		pace, growth := between(r, 1.5, 6), between(r, 400, 1500)
		return noisy(r, func(x float64) float64 { return growth * math.Expm1(pace*x) / math.Expm1(pace) })
	}},
	{"cut by restarts", func(r *rand.Rand) Series {
		runs, growth := float64(1+r.IntN(5))+between(r, 0.3, 1), between(r, 400, 1500)
		return noisy(r, func(x float64) float64 { return growth * math.Mod(runs*x, 1) })
	}},
	{"in even steps", func(r *rand.Rand) Series {
		steps, growth := between(r, 6, 30), between(r, 400, 1500)
		return noisy(r, func(x float64) float64 { return growth * math.Floor(steps*x) / steps })
	}},
	{"in uneven steps", func(r *rand.Rand) Series {
		tread, size := 1/between(r, 10, 40), between(r, 30, 80)
		level, next := 0.0, tread
		return noisy(r, func(x float64) float64 {
			if x > next {
				level, next = level+size*between(r, 0.5, 1.5), next+tread*between(r, 0.4, 1.6)
			}
			return level
		})
	}},
	{"under a sawtooth", func(r *rand.Rand) Series { return noisy(r, plus(leak(r), sawtooth(r))) }},
	{"under a daily cycle", func(r *rand.Rand) Series { return noisy(r, plus(leak(r), daily(r))) }},
	{"under daily and weekly cycles", func(r *rand.Rand) Series { return noisy(r, plus(leak(r), plus(daily(r), weekly(r)))) }},
	{"hidden by falling load", func(r *rand.Rand) Series {
		each := between(r, 15, 40)
		return withGuests(r, noisy(r, ramp(20*each)), func(x float64) float64 { return 30 - 20*x }, each)
	}},
	{"beside rising load", func(r *rand.Rand) Series {
		return withGuests(r, noisy(r, ramp(between(r, 500, 1000))), func(x float64) float64 { return 10 + 20*x }, 20)
	}},
	{"after a warm-up", func(r *rand.Rand) Series {
		length := between(r, 0.01, 0.06)
		return noisy(r, plus(leak(r), func(x float64) float64 { return -700 * math.Exp(-x/length) }))
	}},
	{"across a level shift", func(r *rand.Rand) Series {
		return noisy(r, plus(leak(r), step(between(r, 0.1, 0.9), between(r, -400, 400))))
	}},
	{"with gaps", func(r *rand.Rand) Series { return withGaps(r, noisy(r, leak(r))) }},
	{"rolled up", func(r *rand.Rand) Series { return rolledUp(noisy(r, plus(leak(r), daily(r))), 6) }},
	{"a hundred samples", func(r *rand.Rand) Series {
		growth, next := leak(r), noise(r, between(r, 3, 25), 0.3)
		return sampled(100, units.Hour, func(x float64) float64 { return 1000 + growth(x) + next() })
	}},
}

var healthy = []pattern{
	{"warmed up to near its limit", func(r *rand.Rand) Series {
		end := between(r, 0.05, 0.5)
		return noisy(r, func(x float64) float64 { return (0.95*testLimit - 1000) * min(x/end, 1) })
	}},
	{"flat", func(r *rand.Rand) Series { return noisy(r, ramp(0)) }},
	{"near its limit", func(r *rand.Rand) Series {
		return noisy(r, func(float64) float64 { return 0.97*testLimit - 1000 })
	}},
	{"a creep too small to matter", func(r *rand.Rand) Series {
		growth, next := between(r, 1, 10), noise(r, 0.3, 0.3)
		return sampled(1000, month, func(x float64) float64 { return 1000 + growth*x + next() })
	}},
	{"rising load", func(r *rand.Rand) Series {
		return withGuests(r, noisy(r, ramp(0)), func(x float64) float64 { return 10 + 20*x }, between(r, 15, 40))
	}},
	{"falling load", func(r *rand.Rand) Series {
		return withGuests(r, noisy(r, ramp(0)), func(x float64) float64 { return 30 - 20*x }, between(r, 15, 40))
	}},
	{"warm-up", func(r *rand.Rand) Series {
		length := between(r, 0.02, 0.3)
		return noisy(r, func(x float64) float64 { return -700 * math.Exp(-x/length) })
	}},
	{"levelled off", func(r *rand.Rand) Series {
		end := between(r, 0.1, 0.8)
		return noisy(r, func(x float64) float64 { return 800 * min(x/end, 1) })
	}},
	{"one level shift", func(r *rand.Rand) Series { return noisy(r, step(r.Float64(), between(r, 50, 800))) }},
	{"three level shifts", func(r *rand.Rand) Series {
		shift := func() func(float64) float64 { return step(r.Float64(), between(r, 50, 400)) }
		return noisy(r, plus(shift(), plus(shift(), shift())))
	}},
	{"sawtooth", func(r *rand.Rand) Series { return noisy(r, sawtooth(r)) }},
	{"daily cycle", func(r *rand.Rand) Series { return noisy(r, daily(r)) }},
	{"daily and weekly cycles", func(r *rand.Rand) Series { return noisy(r, plus(daily(r), weekly(r))) }},
	{"slow noise", func(r *rand.Rand) Series {
		next := noise(r, 100, between(r, 0.9, 0.99))
		return noisy(r, func(float64) float64 { return next() })
	}},
	{"random walk", func(r *rand.Rand) Series {
		level := 1000.0
		return sampled(1000, month, func(float64) float64 { level += 5 * r.NormFloat64(); return level })
	}},
	{"bursts", func(r *rand.Rand) Series {
		return noisy(r, func(float64) float64 { return 20 * math.Exp(1.5*r.NormFloat64()) })
	}},
	{"a shift within gaps", func(r *rand.Rand) Series { return withGaps(r, noisy(r, step(r.Float64(), 300))) }},
	{"rolled up", func(r *rand.Rand) Series { return rolledUp(noisy(r, plus(sawtooth(r), daily(r))), 6) }},
	{"a hundred samples", func(r *rand.Rand) Series {
		next := noise(r, between(r, 3, 60), between(r, 0, 0.8))
		return sampled(100, units.Hour, func(float64) float64 { return 1000 + next() })
	}},
}
