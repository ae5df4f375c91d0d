package collector

import (
	"errors"
	"time"

	"rejuvd/internal/resource"
	"rejuvd/internal/units"
)

// roundsPerStocktake spaces the readings of what is slow to change, yet lets none go stale.
const roundsPerStocktake = 3

// tables count what the kernel keeps. One that a kernel lacks adds nothing.
var tables = []func(*files, *stocktake) error{
	countPIDs,
	countMounts,
	countLinks,
	countConntrack,
	countLoopDevices,
	countSysV,
}

// stocktake is one count of the kernel's tables.
type stocktake struct {
	tallies []tally
	mounts  mountTable
	// bridges says of each link whether it is one. Each stocktake makes a new map from the last.
	bridges map[string]bool
	// detached is the memory in System V segments that no process has attached.
	detached float64
}

// tally is how full one table is.
type tally struct {
	name         resource.Name
	count, limit float64
	// usual is how far the count moves on a healthy host, and perGuest what each guest adds to that.
	usual, perGuest float64
	culprit, advice string
	parts           *Breakdown
}

func (t tally) reading(guests float64) Reading {
	negligible := t.usual + guests*t.perGuest
	if t.limit > 0 {
		negligible = min(negligible, max(1, t.limit/20))
	}
	return Reading{
		Signal: string(t.name), Unit: units.Count, Value: t.count, Limit: t.limit, Negligible: negligible,
		Culprit: t.culprit, Breakdown: t.parts, Cure: ByListedReboot, Advice: t.advice, SkipsRounds: roundsPerStocktake - 1,
	}
}

// resources follows the kernel's tables and the file systems. Both are read beside the round, since either can hang.
type resources struct {
	asked    time.Time
	counting question[stocktake]
	last     answer[stocktake]
	// counted is set in the round that takes a stocktake in.
	counted     bool
	filesystems filesystems
}

func (r *resources) gather(p *pass, interval time.Duration) error {
	// It goes by the clock, so that slow rounds on a host in trouble leave no gap.
	if p.now.Sub(r.asked) >= roundsPerStocktake*interval-interval/2 {
		r.asked = p.now
		bridges := r.last.value.bridges
		r.counting.ask(p.life, withOwnBuffer(p.files, func(f *files) (stocktake, error) { return takeStock(f, bridges) }))
	}
	var taken answer[stocktake]
	if taken, r.counted = r.counting.take(p.deadline); r.counted {
		r.last = taken
	}
	return r.last.err
}

func takeStock(f *files, bridges map[string]bool) (stocktake, error) {
	c := stocktake{bridges: bridges}
	var problems []error
	for _, count := range tables {
		if err := count(f, &c); err != nil && !gone(err) {
			problems = append(problems, err)
		}
	}
	return c, errors.Join(problems...)
}

func (r *resources) measureFilesystems(p *pass) error {
	if r.counted && r.last.value.mounts.root != "" {
		r.filesystems.follow(r.last.value.mounts)
	}
	return r.filesystems.measure(p, r.counted)
}

// report needs the host's memory and its guests to have been read. It takes the tmpfs' inodes off the slab, for the kernel's signals too.
func (r *resources) report(p *pass, host *Target, unbacked float64) {
	explained, guests := p.explainedTotal()
	tmpfs, inodes := r.filesystems.inMemory()
	inodes = min(inodes, max(0, p.memory.slab))
	p.memory.held, p.memory.slab = p.memory.held-inodes, p.memory.slab-inodes
	own := p.memory.less(explained, tmpfs, unbacked)
	host.Readings = append(host.Readings, own.readings(guests)...)
	r.filesystems.report(p)
	if !r.counted {
		return
	}
	host.Readings = append(host.Readings, own.kinds(r.last.value.detached)...)
	for _, t := range r.last.value.tallies {
		host.Readings = append(host.Readings, t.reading(guests))
	}
}

// largestOf keeps the largest groups of a table, so that the one that grows can be named.
func largestOf(groups map[string]float64) *Breakdown {
	var b Breakdown
	for _, group := range largest(groups) {
		b.Holders = append(b.Holders, Part{Name: group.Name, Value: group.Bytes})
	}
	return &b
}
