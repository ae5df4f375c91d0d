package power

import "rejuvd/model/rewardnet"

// Net is the component's part of a reward net.
type Net struct {
	// Watts is the power drawn, and Arrivals the rate at which the sources offer jobs (Λ).
	Watts, Arrivals rewardnet.Reward
	// Off holds while the component is switched off.
	Off rewardnet.Guard

	component                          Component
	net                                *rewardnet.Net
	sleep, wake, idle, slow, fast, off rewardnet.Place
	queue                              rewardnet.Place
	wakeup, fastService, slowService   *rewardnet.Transition
	// own are all the transitions but those of the sources.
	own []*rewardnet.Transition
}

// Build adds the component to a net whose time is in seconds. Its immediate transitions have priority 0.
func (c Component) Build(net *rewardnet.Net) *Net {
	sleep, wake, idle, slow, fast, off := net.Place(1), net.Place(0), net.Place(0), net.Place(0), net.Place(0), net.Place(0)
	low, high, queue := net.Place(c.Sources), net.Place(0), net.Place(0)
	nextSlow, nextFast := net.Place(1), net.Place(0)
	marked, not := rewardnet.Marked, rewardnet.Not

	n := &Net{component: c, net: net, sleep: sleep, wake: wake, idle: idle, slow: slow, fast: fast, off: off, queue: queue}
	n.Off = marked(off)
	n.Arrivals = func(m rewardnet.Marking) float64 { return float64(m[high])*c.RateHigh + float64(m[low])*c.RateLow }
	n.Watts = func(m rewardnet.Marking) float64 {
		return float64(m[sleep])*c.SleepWatts + float64(m[wake])*c.WakeWatts + float64(m[idle])*c.IdleWatts +
			float64(m[slow])*c.SlowWatts + float64(m[fast])*c.FastWatts
	}

	net.Move(low, high).At(c.LowToHigh).Scale(rewardnet.Tokens(low))
	net.Move(high, low).At(c.HighToLow).Scale(rewardnet.Tokens(high))
	n.wakeup = lasting(net.Move(wake, idle), c.WakeTime)
	n.fastService = net.Move(fast, idle).At(c.ServeFast)
	n.slowService = net.Move(slow, idle).At(c.ServeSlow)
	n.own = []*rewardnet.Transition{
		n.wakeup, n.fastService, n.slowService,
		net.Transition().Put(queue).When(not(n.full)).At(1).Scale(n.Arrivals),
		net.Move(nextSlow, nextFast).When(marked(high)).At(c.SlowToFast),
		net.Move(nextFast, nextSlow).When(not(marked(high))).At(c.FastToSlow),
		net.Move(sleep, wake).When(marked(queue)).Immediately(0),
		net.Move(idle, fast).Take(queue).When(marked(nextFast)).Immediately(0),
		net.Move(idle, slow).Take(queue).When(marked(nextSlow)).Immediately(0),
		c.timedOut(net.Move(idle, sleep).When(not(marked(queue)))),
	}
	return n
}

// lasting makes a transition exponential with a mean, or immediate if that is 0.
func lasting(t *rewardnet.Transition, mean float64) *rewardnet.Transition {
	if mean == 0 {
		return t.Immediately(0)
	}
	return t.At(1 / mean)
}

func (c Component) timedOut(t *rewardnet.Transition) *rewardnet.Transition {
	switch {
	case c.Timeout == nil:
		return t
	case *c.Timeout == 0:
		return t.Immediately(0)
	}
	return t.After(*c.Timeout, c.TimeoutStages, rewardnet.Restart)
}

// OnlyWhile switches the component off, and drops its jobs, whenever its host is not available.
// It then takes a mean of onTime to come back, asleep.
func (n *Net) OnlyWhile(available rewardnet.Guard, onTime float64) {
	for _, t := range n.own {
		t.When(available)
	}
	dropJobs := func(m rewardnet.Marking) { m[n.queue] = 0 }
	for _, state := range []rewardnet.Place{n.sleep, n.wake, n.idle, n.slow, n.fast} {
		n.net.Move(state, n.off).When(rewardnet.Not(available)).Do(dropJobs).Immediately(0)
	}
	// Jobs may queue while it comes back, and a second outage drops those too.
	n.net.Transition().Take(n.queue).When(n.Off, rewardnet.Not(available)).Do(dropJobs).Immediately(0)
	lasting(n.net.Move(n.off, n.sleep).When(available), onTime)
}

func (n *Net) jobs(m rewardnet.Marking) float64 { return float64(m[n.queue] + m[n.slow] + m[n.fast]) }

func (n *Net) full(m rewardnet.Marking) bool { return n.jobs(m) >= float64(n.component.Capacity) }

// hints has a large chain solved in bands of queue length, since eliminating it whole fills it in.
func (n *Net) hints() (options rewardnet.Options) {
	const large, bands = 5000, 64
	if c := n.component; c.States() > large {
		options.Block = func(m rewardnet.Marking) int { return int(n.jobs(m)) * bands / (c.Capacity + 1) }
	}
	return options
}

// Measures are what the component draws and serves in the steady state.
type Measures struct {
	Watts            float64 `json:"watts" help:"the mean power" unit:"watts"`
	ResponseTime     float64 `json:"response_time" help:"the mean time from a job's arrival to its end" unit:"seconds"`
	AgingFactor      float64 `json:"aging_factor" help:"the mean power as a multiple of idle power, by which aging speeds up"`
	Throughput       float64 `json:"throughput" help:"the jobs served" unit:"per second"`
	MeanJobs         float64 `json:"mean_jobs" help:"the jobs waiting or in service" unit:"jobs"`
	JoulesPerRequest float64 `json:"joules_per_request" help:"the energy for each job served" unit:"joules"`
	Utilization      float64 `json:"utilization" help:"the share of the time switched on that is spent serving"`
	Wakeups          float64 `json:"wakeups" help:"how often it wakes" unit:"per second"`
	Offered          float64 `json:"offered" help:"the jobs that arrive" unit:"per second"`
	LossFull         float64 `json:"loss_full" help:"the jobs refused for lack of room" unit:"per second"`
	ProbSleep        float64 `json:"prob_sleep" help:"the share of time asleep"`
	ProbWake         float64 `json:"prob_wake" help:"the share of time waking"`
	ProbIdle         float64 `json:"prob_idle" help:"the share of time idle"`
	ProbSlow         float64 `json:"prob_slow" help:"the share of time serving at low speed"`
	ProbFast         float64 `json:"prob_fast" help:"the share of time serving at high speed"`
}

// Measure reads the component's measures from the solution of the net that it is part of.
func (n *Net) Measure(steady *rewardnet.Solution) Measures {
	share := func(state rewardnet.Place) float64 { return steady.Mean(rewardnet.Tokens(state)) }
	full := rewardnet.Indicator(n.full)
	r := Measures{
		ProbSleep: share(n.sleep), ProbWake: share(n.wake), ProbIdle: share(n.idle), ProbSlow: share(n.slow), ProbFast: share(n.fast),
		Watts:      steady.Mean(n.Watts),
		Throughput: steady.Frequency(n.fastService, n.slowService),
		MeanJobs:   steady.Mean(n.jobs),
		Wakeups:    steady.Frequency(n.wakeup),
		Offered:    steady.Mean(n.Arrivals),
		LossFull:   steady.Mean(func(m rewardnet.Marking) float64 { return n.Arrivals(m) * full(m) }),
	}
	r.AgingFactor = r.Watts / n.component.IdleWatts
	r.ResponseTime = r.MeanJobs / r.Throughput
	r.JoulesPerRequest = r.Watts / r.Throughput
	r.Utilization = (r.ProbSlow + r.ProbFast) / (r.ProbSleep + r.ProbWake + r.ProbIdle + r.ProbSlow + r.ProbFast)
	return r
}
