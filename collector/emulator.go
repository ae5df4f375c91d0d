package collector

import (
	"cmp"
	"errors"
	"math"

	"rejuvd/internal/units"
)

// emulator is a QEMU process.
//
// Its command line and its mappings are read as questions. Both need the lock on
// its address space, which is held for many seconds while guest RAM is preallocated.
type emulator struct {
	tracked
	qemuArguments
	err error
	cpu rate
	// counting lists descriptors that are too many for a round, and counted is its last answer.
	counting question[float64]
	counted  float64

	arguments  question[qemuArguments]
	identified bool
	// unlisted counts the answers of libvirt in which it was no guest's process.
	unlisted int

	walk question[float64]
	// own is the last walk's answer, or nil before the first.
	own *answer[float64]
	// walked is the footprint at which the last walk began.
	walked footprint
}

func (e *emulator) identify(p *pass, pid int) {
	if e.identified {
		return
	}
	e.arguments.ask(p.life, withOwnBuffer(p.files, func(f *files) (qemuArguments, error) {
		cmdline, err := f.read(f.pidPath(pid, "cmdline"))
		if err == nil && len(cmdline) == 0 {
			err = errChanging
		}
		return parseQEMUArguments(cmdline), err
	}))
	if a, ok := e.arguments.take(p.deadline); ok && a.err == nil {
		e.qemuArguments, e.identified = a.value, true
	}
}

// measure walks QEMU's own pages at first sight, and then in its turn if anything has changed.
func (e *emulator) measure(p *pass, turn bool) {
	if e.walk.open == nil && (e.own == nil || turn && (e.walked != e.footprint || e.own.err != nil)) {
		pid, ram := e.PID, e.ram
		e.walked = e.footprint
		e.walk.ask(p.life, withOwnBuffer(p.files, func(f *files) (float64, error) { return f.qemuOwnMemory(pid, ram) }))
	}
	if a, ok := e.walk.take(p.deadline); ok {
		e.own = &a
	}
}

func (e *emulator) addReadings(p *pass, target *Target, turn bool) (problem error) {
	e.measure(p, turn)
	switch {
	case e.own == nil:
	case e.own.err != nil:
		problem = missing("memory", e.own.err)
	default:
		// Buffers and coroutine stacks follow the guest's I/O by tens of megabytes.
		target.Readings = append(target.Readings,
			Reading{Signal: "memory", Unit: units.Bytes, Value: e.own.value, Limit: limitAt(e.own.value, e.limits.memoryRoom(p, e.footprint)), Negligible: 32 * mib})
	}
	problem = cmp.Or(problem, e.addDescriptors(p, target))
	if cores, ok := e.cpu.update(e.cpuSeconds, p.now); ok {
		target.Readings = append(target.Readings, contextReading("cpu", units.Ratio, cores))
	}
	return problem
}

// share counts the kernel's stacks and page tables for the process too.
func (e *emulator) share() share {
	return share{memory: e.footprint.private() + e.footprint.pageTables + e.threads*kernelStack, swapped: e.footprint.swapped, pageTables: e.footprint.pageTables}
}

// addDescriptors reads the descriptors, and takes them off the host's file handles.
func (e *emulator) addDescriptors(p *pass, target *Target) error {
	pid := e.PID
	count, err := p.descriptors(pid, mostListedInRound)
	if errors.Is(err, errTooManyToList) {
		e.counting.ask(p.life, withOwnBuffer(p.files, func(f *files) (float64, error) { return f.descriptors(pid, math.MaxInt) }))
		if a, ok := e.counting.take(p.deadline); ok && a.err == nil {
			e.counted = a.value
		}
		count, err = max(e.counted, mostListedInRound), nil
	}
	if err != nil {
		return missing("descriptors", err)
	}
	s := p.explained[pid]
	s.descriptors = count
	p.explained[pid] = s
	target.Readings = append(target.Readings, countReading("descriptors", count, e.limits.descriptors))
	return nil
}
