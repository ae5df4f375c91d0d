package collector

import "slices"

// measures lists what a service holds. Each adds its readings to the sheet.
var measures = []func(*sheet, *pass, *members){
	(*sheet).addMemory,
	(*sheet).addDescriptors,
	(*sheet).addTasks,
	(*sheet).addMappings,
	(*sheet).addAddressSpace,
	(*sheet).addWatches,
	(*sheet).addDeletedFiles,
	(*sheet).addClients,
	(*sheet).addEffort,
}

// ofAllMembers is the edition of the signals that once were those of the main process alone.
const ofAllMembers = 1

// sheet has the figures of one run of a service.
type sheet struct {
	instance string
	// memoryLimit is the config's, or 0.
	memoryLimit float64

	readings []Reading
	share    share
	deleted  []deletedFile
	cores    float64
	// processes and zombies are the counts at which the sheet was filled.
	processes, zombies int
	// begun has the signals that are read only once they are more than nothing.
	begun []string

	clients       *clients
	clientHolders *Breakdown
}

// fill leaves the sheet as it is while nothing new is known of any member.
func (s *sheet) fill(p *pass, m *members) {
	round := p.table.round
	regrouped := len(m.processes) != s.processes || slices.ContainsFunc(m.processes, func(e *tableEntry) bool { return e.inspection.found == nil && e.read == round })
	if !regrouped && len(m.zombies) == s.zombies &&
		!slices.ContainsFunc(m.processes, func(e *tableEntry) bool { return e.read == round || e.inspection.arrived == round }) {
		return
	}
	for _, e := range m.processes {
		if regrouped && e.needsProportions() {
			e.inspection.pace.hasten(round) // its part of each shared page has changed
		}
	}
	s.processes, s.zombies, s.deleted = len(m.processes), len(m.zombies), m.deletedFiles()
	s.readings = make([]Reading, 0, len(s.readings))
	for _, measure := range measures {
		measure(s, p, m)
	}
}

func (s *sheet) add(r Reading) { s.readings = append(s.readings, r) }

// addOnceSeen spares the store a series of zeros for each service. A series that has begun goes on.
func (s *sheet) addOnceSeen(r Reading, seen bool) {
	begun := slices.Contains(s.begun, r.Signal)
	if seen && !begun {
		s.begun = append(s.begun, r.Signal)
	}
	if seen || begun {
		s.add(r)
	}
}

func breakdown(kinds, holders []Part) *Breakdown {
	if len(kinds)+len(holders) == 0 {
		return nil
	}
	return &Breakdown{kinds, holders}
}
