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
	// This is the model's inner loop, so the usual arrivals have the elimination written out.
	switch b.phases {
	case 1:
		b.solveOnePhase()
	case 2:
		b.solveTwoPhases()
	default:
		b.solveAnyPhases()
	}
}

func (b *band) solveAnyPhases() {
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

func (b *band) solveOnePhase() {
	value, onward := b.value, b.inverse
	var leaked, carried complex128
	for s, leak := range b.leak {
		arrive, depart, _ := b.rates(s)
		leak += times(depart, leaked)
		inverse := reciprocal(leak + complex(arrive, 0))
		leaked, carried = leak*inverse, (value[s]+times(depart, carried))*inverse
		value[s], onward[s] = carried, times(arrive, inverse)
	}
	for s := len(value) - 2; s >= 0; s-- {
		value[s] += onward[s] * value[s+1]
	}
}

// solveTwoPhases eliminates both states of a guest count at once.
func (b *band) solveTwoPhases() {
	value := b.value
	// Of what left the count below from each phase: the share that leaked, and that came up in the other phase.
	var leaked0, leaked1, crossed0, crossed1, carried0, carried1 complex128
	for s := 0; s < len(value); s += 2 {
		arrive0, depart0, turn0 := b.rates(s)
		arrive1, depart1, turn1 := b.rates(s + 1)
		leak0, leak1 := b.leak[s]+times(depart0, leaked0), b.leak[s+1]+times(depart1, leaked1)
		over0, over1 := complex(turn0, 0)+times(depart0, crossed0), complex(turn1, 0)+times(depart1, crossed1)
		out0, out1 := leak0+complex(arrive0, 0), leak1+complex(arrive1, 0)
		inverse := reciprocal(out0*(out1+over1) + over0*out1)
		// These are the times spent in the second phase named, from a start in the first.
		t00, t01, t10, t11 := (out1+over1)*inverse, over0*inverse, over1*inverse, (out0+over0)*inverse
		value0, value1 := value[s]+times(depart0, carried0), value[s+1]+times(depart1, carried1)
		carried0, carried1 = t00*value0+t01*value1, t10*value0+t11*value1
		leaked0, leaked1 = t00*leak0+t01*leak1, t10*leak0+t11*leak1
		crossed0, crossed1 = times(arrive1, t01), times(arrive0, t10)
		value[s], value[s+1] = carried0, carried1
		*(*[4]complex128)(b.filled[2*s:]) = [4]complex128{times(arrive0, t00), crossed0, crossed1, times(arrive1, t11)}
	}
	for s := len(value) - 4; s >= 0; s -= 2 {
		onward := b.filled[2*s:][:4]
		value[s] += onward[0]*value[s+2] + onward[1]*value[s+3]
		value[s+1] += onward[2]*value[s+2] + onward[3]*value[s+3]
	}
}

func (b *band) rates(s int) (arrive, depart, turn float64) {
	if b.held[s] {
		return 0, 0, 0
	}
	return b.arrive[s], b.depart[s], b.turn[s]
}

func times(x float64, z complex128) complex128 { return complex(x*real(z), x*imag(z)) }

// reciprocal skips the guards of Go's complex division, which take most of its time.
func reciprocal(z complex128) complex128 {
	return times(1/(real(z)*real(z)+imag(z)*imag(z)), complex(real(z), -imag(z)))
}
