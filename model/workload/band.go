package workload

// band solves (diag(leak) - Q)·x = value for the load's generator Q, in time linear in the states.
// Pivots are sums of what leaves a state and never differences (Grassmann, Taksar and Heyman),
// so a small leak is not lost beside fast arrivals.
type band struct {
	*load
	// The caller fills in leak and value. Solving spoils the first, and puts x in the second.
	leak, value []complex128
	// A held state has no arcs out.
	held []bool

	arcs, filled, inverse []complex128
}

func newBand(l *load) *band {
	n, width := l.states(), 2*l.phases+1
	b := &band{
		load: l, held: make([]bool, n),
		leak: make([]complex128, n), value: make([]complex128, n), inverse: make([]complex128, n),
		arcs: make([]complex128, n*width), filled: make([]complex128, n*width),
	}
	for s := range n {
		row := b.arcs[s*width:][:width]
		row[0], row[width-1] = complex(l.depart[s], 0), complex(l.arrive[s], 0)
		row[l.phases+l.nextPhase(s)-s] = complex(l.turn[s], 0)
	}
	return b
}

func (b *band) solve() {
	if b.phases == 1 {
		b.solveTridiagonal()
		return
	}
	n, reach, width := b.states(), b.phases, 2*b.phases+1
	leak, value, filled := b.leak, b.value, b.filled
	copy(filled, b.arcs)
	for s := range n {
		ahead := filled[s*width+reach+1:][:min(reach, n-1-s)]
		if b.held[s] {
			clear(ahead)
		}
		pivot := leak[s]
		for _, rate := range ahead {
			pivot += rate
		}
		b.inverse[s] = reciprocal(pivot)
		for i := range ahead {
			from := s + 1 + i
			if b.held[from] {
				continue
			}
			row := filled[from*width+reach-1-i:]
			through := row[0] * b.inverse[s]
			leak[from] += through * leak[s]
			value[from] += through * value[s]
			for j, rate := range ahead {
				row[1+j] += through * rate
			}
		}
	}
	for s := n - 1; s >= 0; s-- {
		sum := value[s]
		for j, rate := range filled[s*width+reach+1:][:min(reach, n-1-s)] {
			sum += rate * value[s+1+j]
		}
		value[s] = sum * b.inverse[s]
	}
}

// solveTridiagonal is the same elimination for Poisson arrivals, where it is the solver's inner loop.
func (b *band) solveTridiagonal() {
	value, onward := b.value, b.inverse
	var leaked, carried complex128
	for s, leak := range b.leak {
		arrive, depart := b.arrive[s], b.depart[s]
		if b.held[s] {
			arrive, depart = 0, 0
		}
		leak += times(depart, leaked)
		inverse := reciprocal(leak + complex(arrive, 0))
		leaked, carried = leak*inverse, (value[s]+times(depart, carried))*inverse
		value[s], onward[s] = carried, times(arrive, inverse)
	}
	for s := len(value) - 2; s >= 0; s-- {
		value[s] += onward[s] * value[s+1]
	}
}

func times(x float64, z complex128) complex128 { return complex(x*real(z), x*imag(z)) }

// reciprocal skips the guards of Go's complex division, which take most of its time.
func reciprocal(z complex128) complex128 {
	return times(1/(real(z)*real(z)+imag(z)*imag(z)), complex(real(z), -imag(z)))
}
