package simulator

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"rejuvd/internal/units"
	"rejuvd/model/workload"
)

// noHour keeps a round out of the weekly profile.
const noHour = -1

// load is the guests of one simulated host.
type load interface {
	guests() int
	phase() int
	// until is the time for which nothing will change.
	until() float64
	// pass lets up to that much time pass, and outage any time with the host down.
	pass(seconds float64)
	outage(seconds float64)
	// wall is the time of day, and hour its hour of the week.
	wall() time.Time
	hour() int
}

// queue is the workload model's load.
type queue struct {
	host         workload.Host
	random       *rand.Rand
	count, stage int
	// toMove is the time to the next arrival or departure, and toTurn that to the next phase.
	toMove, toTurn, passed float64
}

// newQueue starts near the load's mean, and lets it settle.
func newQueue(host workload.Host, random *rand.Rand) *queue {
	const settling = 1000
	q := &queue{host: host, random: random, count: host.ConstantGuests}
	if len(host.ArrivalRates) > 0 && slices.Max(host.ArrivalRates) > 0 {
		q.count = int(min(slices.Max(host.ArrivalRates)/host.DepartureRate, float64(host.MaxGuests())))
	}
	q.turn()
	for step := 0; step < settling && !math.IsInf(q.until(), 1); step++ {
		q.pass(q.until())
	}
	q.passed = 0
	return q
}

func (q *queue) guests() int    { return q.count }
func (q *queue) phase() int     { return q.stage }
func (q *queue) until() float64 { return min(q.toMove, q.toTurn) }
func (q *queue) hour() int      { return noHour }

func (q *queue) wall() time.Time { return time.Unix(int64(q.passed), 0) }

func (q *queue) rates() (arrive, leave float64) {
	if q.count < q.host.MaxGuests() && len(q.host.ArrivalRates) > 0 {
		arrive = q.host.ArrivalRates[q.stage]
	}
	return arrive, float64(q.count) * q.host.DepartureRate
}

func (q *queue) drawMove() {
	arrive, leave := q.rates()
	q.toMove = q.random.ExpFloat64() * units.Hour / (arrive + leave)
}

func (q *queue) turn() {
	q.stage, q.toTurn = (q.stage+1)%q.host.Phases(), math.Inf(1)
	if q.host.Phases() > 1 {
		q.toTurn = q.random.ExpFloat64() * units.Hour / q.host.PhaseSwitchRates[q.stage]
	}
	q.drawMove()
}

func (q *queue) pass(seconds float64) {
	q.toMove, q.toTurn, q.passed = q.toMove-seconds, q.toTurn-seconds, q.passed+seconds
	if q.toTurn <= 0 {
		q.turn()
	} else if q.toMove <= 0 {
		if arrive, leave := q.rates(); q.random.Float64()*(arrive+leave) < arrive {
			q.count++
		} else {
			q.count--
		}
		q.drawMove()
	}
}

// outage freezes the count while the phase moves on. After many turns, more change nothing.
func (q *queue) outage(seconds float64) {
	const mixed = 1000
	q.passed += seconds
	for turns := 0; seconds >= q.toTurn; turns++ {
		seconds -= q.toTurn
		q.turn()
		if turns == mixed {
			return
		}
	}
	q.toTurn -= seconds
}
