package collector

// pace says in which round to read something again: soon while it changes, and ever later while it does not.
type pace struct{ gap, due int }

func (p *pace) note(round int, changed bool, longestGap int) {
	if p.gap = min(max(1, 2*p.gap), longestGap); changed {
		p.gap = 1
	}
	p.due = round + p.gap
}

func (p *pace) hasten(round int) { p.due = min(p.due, round) }
