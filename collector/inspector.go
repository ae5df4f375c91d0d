package collector

import (
	"cmp"
	"slices"
	"sync/atomic"
)

const (
	// Work is counted in lines of /proc/PID/maps, which take about a microsecond each.
	workPerRound = 10_000
	// usualWork is assumed of a process that has not been inspected.
	usualWork = 200
	// longestInspectionGap is in rounds.
	longestInspectionGap = 32
	// mostInspectors bounds the threads that processes in a hung state can hold up.
	mostInspectors = 8
)

// inspection is what the table knows of a process's holdings.
type inspection struct {
	// found is nil until the first answer.
	found *holdings
	// arrived is the round that took it.
	arrived int
	pace    pace
	// rested is the first round in which the last inspection's work has been paid for.
	rested int
	open   *inspectionJob
	// sharesPages is set by a service whose members' memory must be added up.
	sharesPages bool
}

// needsProportions spares a process that shares little the walk of its page tables.
func (e *tableEntry) needsProportions() bool { return e.inspection.sharesPages || e.shared > mib }

type inspectionJob struct {
	subject subject
	// taken is set by the inspector that begins the job, or by the round that withdraws it.
	taken  atomic.Bool
	result atomic.Pointer[holdings]
}

// inspectors read holdings beside the rounds, which never wait for them: the files may be
// huge, and need locks that a process can hold for as long as a mount hangs.
type inspectors struct{ running atomic.Int32 }

// takeResults withdraws the jobs that have not begun, so that one stuck process holds up no other.
func (*inspectors) takeResults(t *processTable) {
	for _, e := range t.entries {
		i := &e.inspection
		if i.open == nil {
			continue
		}
		if found := i.open.result.Load(); found != nil {
			i.pace.note(t.round-1, !found.resembles(i.found), longestInspectionGap)
			i.found, i.arrived, i.open = found, t.round, nil
			i.rested = t.round + min(found.work/workPerRound, 4*longestInspectionGap)
		} else if !i.open.taken.Swap(true) {
			i.open = nil
		}
	}
}

// start begins a round's worth of the inspections that are due, the longest overdue first.
func (all *inspectors) start(p *pass) {
	if all.running.Load() >= mostInspectors {
		return
	}
	var due []*tableEntry
	for _, e := range p.table.entries {
		if i := &e.inspection; e.service != nil && !e.ignored && i.open == nil && max(i.pace.due, i.rested) <= p.table.round {
			due = append(due, e)
		}
	}
	// A watched service does not queue behind thousands of others.
	turn := func(e *tableEntry) int {
		if e.service.watched {
			return e.inspection.pace.due - 4*longestInspectionGap
		}
		return e.inspection.pace.due
	}
	slices.SortFunc(due, func(a, b *tableEntry) int { return cmp.Or(cmp.Compare(turn(a), turn(b)), cmp.Compare(a.PID, b.PID)) })
	var jobs []*inspectionJob
	for work := 0; len(jobs) < len(due) && work < workPerRound; {
		e := due[len(jobs)]
		i := &e.inspection
		i.open = &inspectionJob{subject: subject{Process: e.Process, previous: i.found, proportional: e.needsProportions()}}
		jobs, work = append(jobs, i.open), work+usualWork
		if i.found != nil {
			work += i.found.work - usualWork
		}
	}
	if len(jobs) > 0 {
		all.running.Add(1)
		go all.run(*p.files, jobs)
	}
}

func (all *inspectors) run(f files, jobs []*inspectionJob) {
	defer all.running.Add(-1)
	buffer := spareBuffers.Get().(*[bufferSize]byte)
	defer spareBuffers.Put(buffer)
	f.buffer = buffer[:0]
	for _, job := range jobs {
		if !job.taken.Swap(true) {
			job.result.Store(f.inspect(job.subject))
		}
	}
}
