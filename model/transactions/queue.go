package transactions

import (
	"math"

	"rejuvd/model/internal/stiff"
)

// A state holds these means over one run, from a restart up to some time.
const (
	// decay is minus the logarithm of the chance that the run goes on.
	decay = iota
	// busyAge is the busy time of a run that goes on.
	busyAge
	uptime
	failures
	fullHours
	droppedJobs
	// From queueStart on is the chance of each length of the queue, given that the run goes on.
	// Being conditional, it changes slowly and keeps its digits far into the lifetime's tail.
	queueStart
)

// server has the forward equations of the queue, with failure as a leak (Eqs. 5 and 6 of the paper).
type server struct {
	Params
	// since is the uptime at the equations' time 0.
	since float64
	// draining says that rejuvenation is due, and that an empty queue ends the run.
	draining bool
	// scale is the Weibull's, and floorAge is where the service rate reaches its floor.
	scale, floorAge float64
	// speed is the share of the service rate that is left at each length of the queue.
	speed, inversePivot []float64
}

func newServer(p Params) server {
	s := server{
		Params: p, scale: p.MTTF / math.Gamma(1+1/p.WeibullShape), floorAge: p.MTTF * (1 - p.ServiceRateMin/p.ServiceRateMax),
		speed: make([]float64, p.Capacity+2), inversePivot: make([]float64, p.Capacity+1),
	}
	for jobs := 1; jobs <= p.Capacity; jobs++ {
		s.speed[jobs] = 1 / (1 + p.SlowdownPerJob*float64(jobs-1))
	}
	return s
}

func (s *server) fresh() []float64 {
	state := make([]float64, queueStart+s.Capacity+1)
	state[queueStart] = 1
	return state
}

func (s *server) firstStep() float64 {
	return 0.01 * min(1/(s.ArrivalRate+s.ServiceRateMax), s.MTTF/s.WeibullShape)
}

// equations end once the run has all but surely ended; a low shape has its mean far out in the tail.
func (s *server) equations() stiff.Equations {
	// A service rate that has fallen nearly to 0 keeps the rounding of its maximum, and no step can be surer than that.
	rounding := min(max(s.ServiceRateMax/max(s.ServiceRateMin, s.ArrivalRate), 1), 1e6)
	return stiff.Equations{
		Step: s.step, Negligible: 1e-13 * rounding, Longest: s.longestStep,
		Done: func(_ float64, state []float64) bool { return state[decay] > 30+4/s.WeibullShape },
	}
}

func (s *server) age(clock Clock, t float64, state []float64) float64 {
	if clock == Busy {
		return state[busyAge]
	}
	return s.since + t
}

// longestStep closes in on the kink in the service rate, and crosses it in a step too short to matter.
func (s *server) longestStep(t float64, state []float64) float64 {
	left, pace := s.floorAge-s.age(s.ServiceClock, t, state), 1.0
	if left <= 0 {
		return math.Inf(1)
	}
	if s.ServiceClock == Busy {
		pace = busyShare(state[queueStart:])
	}
	return max(0.9*left, 1e-7*s.floorAge) / pace
}

func (s *server) step(t, h float64, state []float64) {
	queue := state[queueStart:]
	before := s.age(s.FailureClock, t, state)
	aged := h
	if s.FailureClock == Busy || s.ServiceClock == Busy {
		busy := h * busyShare(queue)
		state[busyAge] += busy
		if s.FailureClock == Busy {
			aged = busy
		}
	}
	hazard := s.hazardOver(before, aged)
	rate := max(s.ServiceRateMin, s.ServiceRateMax*(1-s.age(s.ServiceClock, t+h, state)/s.MTTF))
	s.move(queue, h*s.ArrivalRate, h*rate, hazard*s.HazardPerJob)

	var drained, left, jobs, squaredJobs float64
	if s.draining {
		drained, queue[0] = queue[0], 0
	}
	for length, chance := range queue {
		left += chance
		jobs += float64(length) * chance
		squaredJobs += float64(length*length) * chance
	}
	for length := range queue {
		queue[length] *= 1 / left
	}
	running := math.Exp(-state[decay])
	failed, failedPerJob := -running*math.Expm1(-hazard), running*math.Exp(-hazard)*hazard*s.HazardPerJob
	state[failures] += failed + failedPerJob*jobs
	state[droppedJobs] += failed*jobs/left + failedPerJob*squaredJobs
	state[decay] += hazard + math.Log1p((drained+hazard*s.HazardPerJob*jobs)/left)
	running = math.Exp(-state[decay])
	state[uptime] += h * running
	state[fullHours] += h * running * queue[s.Capacity]
}

// hazardOver is the growth of the cumulative hazard, without the cancellation of a plain difference.
func (s *server) hazardOver(age, more float64) float64 {
	if more <= 0 {
		return 0
	}
	age = max(age, 0)
	return -math.Pow((age+more)/s.scale, s.WeibullShape) * math.Expm1(-s.WeibullShape*math.Log1p(more/age))
}

// move is one step of implicit Euler for the queue, given the mean arrivals, services and failures per job in it.
// The elimination never subtracts, so it stays exact when a step holds billions of arrivals.
func (s *server) move(queue []float64, arrivals, services, leakPerJob float64) {
	var kept, carried float64
	for jobs := range queue {
		up := arrivals
		if jobs == s.Capacity || jobs == 0 && s.draining {
			up = 0
		}
		own := 1 + leakPerJob*float64(jobs) + services*s.speed[jobs]*kept
		s.inversePivot[jobs] = 1 / (own + up)
		queue[jobs] += carried
		kept, carried = own*s.inversePivot[jobs], up*queue[jobs]*s.inversePivot[jobs]
	}
	above := 0.0
	for jobs := s.Capacity; jobs >= 0; jobs-- {
		above = (queue[jobs] + services*s.speed[jobs+1]*above) * s.inversePivot[jobs]
		// Subnormal numbers would slow every step of a long queue many times over.
		if math.Abs(above) < 1e-200 {
			above = 0
		}
		queue[jobs] = above
	}
}

func busyShare(queue []float64) (share float64) {
	for _, chance := range queue[1:] {
		share += chance
	}
	return max(share, 0)
}
