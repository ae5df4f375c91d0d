package learn

import (
	"math"
	"slices"

	"rejuvd/estimator"
)

const (
	// Past mostEpochs, the epochs before the recent ones are merged with their like.
	recentEpochs, mostEpochs = 64, 192
	mostShares               = 8
)

// epoch is one run, or the mean of several old ones that were alike.
type epoch struct {
	ID     uint64  `json:"id"`
	Runs   float64 `json:"runs"`
	Failed bool    `json:"failed,omitempty"`
	// Before passed before watching began, and Blind passed with no guest count.
	Before float64 `json:"before,omitempty"`
	Blind  float64 `json:"blind,omitempty"`
	Time   spread  `json:"time,omitempty"`
	Starts float64 `json:"starts,omitempty"`
	// Last is the share of the runs that ended at each guest count, where that is known.
	Last spread `json:"last,omitempty"`
	// Signal is the one that runs out first, and Left is its last forecast.
	Signal string     `json:"signal,omitempty"`
	Left   [3]float64 `json:"left,omitzero"`
}

func (e *epoch) observe(round Round) {
	e.Last = e.Last[:0]
	if round.Guests == UnknownGuests {
		e.Blind += round.Seconds
	} else {
		e.Time = e.Time.add(float64(round.Guests), round.Seconds)
		e.Last = append(e.Last, share{float64(round.Guests), 1})
		e.Starts += float64(round.Starts)
	}
	e.project(round)
}

// project keeps a forecast through spells with no verdict. One that is outlived, or whose signal settles, is withdrawn.
func (e *epoch) project(round Round) {
	if e.Signal != "" {
		for i := range e.Left {
			e.Left[i] = max(0, e.Left[i]-round.Seconds)
		}
		if e.Left[2] == 0 || slices.ContainsFunc(round.Signals, func(s Signal) bool { return s.Name == e.Signal && s.Verdict == estimator.Stable }) {
			e.Signal, e.Left = "", [3]float64{}
		}
	}
	for _, s := range round.Signals {
		f := s.Forecast
		if s.Verdict != estimator.Aging || f == nil || !(f.Estimate < mostSeconds) || math.IsNaN(f.Low+f.High) || len(s.Name) > longestName {
			continue
		}
		if e.Signal == "" || e.Signal == s.Name || f.Estimate < e.Left[1] {
			// An interval with no upper end must still weigh in.
			const widest = 10
			estimate := sane(f.Estimate)
			e.Signal, e.Left = s.Name, [3]float64{min(sane(f.Low), estimate), estimate, min(max(f.High, estimate), widest*estimate)}
		}
	}
}

func (e *epoch) projected() bool { return e.Signal != "" && !e.Failed }

func (e *epoch) uptime() float64 { return e.Before + e.Blind + e.Time.total() }

func (e *epoch) age(speed Speed) float64 {
	return (e.Before+e.Blind)*speed.Usual + e.Time.aged(speed) + e.Starts*speed.PerStart
}

func (e *epoch) clone() epoch {
	c := *e
	c.Time, c.Last = slices.Clone(e.Time), slices.Clone(e.Last)
	return c
}

// kind is 0 for a censored epoch, 1 for a projected failure and 2 for a real one.
func (e *epoch) kind() int {
	switch {
	case e.Failed:
		return 2
	case e.projected():
		return 1
	}
	return 0
}

// condensed merges the two old epochs that are most alike. Dropping them would lose
// the failures that a policy rests on as soon as it has prevented enough others.
func condensed(past []epoch) []epoch {
	if len(past) <= mostEpochs {
		return past
	}
	old := past[:len(past)-recentEpochs]
	var places [mostEpochs][2]float64
	keep, drop, least := 0, 0, math.Inf(1)
	for j := range old {
		places[j] = old[j].place()
		for i, other := range places[:j] {
			x, y := places[j][0]-other[0], places[j][1]-other[1]
			a, b := &old[i], &old[j]
			if blur := (x*x + y*y) * a.Runs * b.Runs; blur < least*(a.Runs+b.Runs) && a.kind() == b.kind() {
				keep, drop, least = i, j, blur/(a.Runs+b.Runs)
			}
		}
	}
	old[keep].absorb(&old[drop])
	return slices.Delete(past, drop, drop+1)
}

// place is the logarithm of an epoch's length, in time and in guest time. Merging by time
// alone would average away differences in load, and make the load seem to explain more than it does.
func (e *epoch) place() [2]float64 {
	length, guestTime := e.uptime()+instant, 0.0
	for _, part := range e.Time {
		guestTime += part.Guests * part.Weight
	}
	guests := guestTime/length + 0.1
	if e.projected() {
		length += e.Left[1]
	}
	return [2]float64{math.Log(length), math.Log(length * guests)}
}

func (e *epoch) absorb(other *epoch) {
	part := other.Runs / (e.Runs + other.Runs)
	mix := func(a, b float64) float64 { return a + part*(b-a) }
	e.Runs += other.Runs
	e.Before, e.Blind, e.Starts = mix(e.Before, other.Before), mix(e.Blind, other.Blind), mix(e.Starts, other.Starts)
	e.Time, e.Last = spread(nil).plus(e.Time, 1-part).plus(other.Time, part), spread(nil).plus(e.Last, 1-part).plus(other.Last, part)
	for i := range e.Left {
		e.Left[i] = mix(e.Left[i], other.Left[i])
	}
}

// spread shares something out over guest counts, in their order. Past mostShares, the closest two become their mean.
type spread []share

type share struct {
	Guests float64 `json:"n"`
	Weight float64 `json:"w"`
}

func (s spread) add(guests, weight float64) spread {
	i := 0
	for i < len(s) && s[i].Guests < guests {
		i++
	}
	if i < len(s) && s[i].Guests == guests {
		s[i].Weight += weight
		return s
	}
	if weight == 0 {
		return s
	}
	if s = slices.Insert(s, i, share{guests, weight}); len(s) <= mostShares {
		return s
	}
	closest := len(s) - 2
	for i := range closest {
		if s[i].Guests*s[closest+1].Guests > s[closest].Guests*s[i+1].Guests {
			closest = i
		}
	}
	a, b := &s[closest], s[closest+1]
	a.Weight += b.Weight
	a.Guests += (b.Guests - a.Guests) * b.Weight / a.Weight
	return slices.Delete(s, closest+1, closest+2)
}

func (s spread) plus(other spread, factor float64) spread {
	for _, part := range other {
		s = s.add(part.Guests, factor*part.Weight)
	}
	return s
}

func (s spread) total() (sum float64) {
	for _, part := range s {
		sum += part.Weight
	}
	return sum
}

func (s spread) aged(speed Speed) (sum float64) {
	for _, part := range s {
		sum += part.Weight * speed.At(part.Guests)
	}
	return sum
}
