// Package markov solves sparse continuous-time Markov chains.
package markov

import (
	"errors"
	"fmt"
	"math"
)

// Chain is a generator, stored by the arcs into each state, which is how the solvers read it.
// It never changes, so several goroutines may solve it at once.
type Chain struct {
	in    sparse
	exit  []float64 // the total rate out of each state
	fault error     // what was wrong with the rows, reported by every solver
}

// sparse is a matrix by compressed rows.
type sparse struct {
	start []int32
	index []int32
	value []float64
}

func (m *sparse) row(i int32) ([]int32, []float64) {
	from, to := m.start[i], m.start[i+1]
	return m.index[from:to], m.value[from:to]
}

// dot multiplies row i by x.
func (m *sparse) dot(i int32, x []float64) (sum float64) {
	from, to := m.start[i], m.start[i+1]
	value := m.value[from:to]
	for k, j := range m.index[from:to] {
		sum += value[k] * x[j]
	}
	return sum
}

func (m *sparse) add(j int32, value float64) {
	m.index, m.value = append(m.index, j), append(m.value, value)
}

func (m *sparse) endRow() { m.start = append(m.start, int32(len(m.index))) }

func newSparse(rows, entries int) sparse {
	return sparse{make([]int32, 1, rows+1), make([]int32, 0, entries), make([]float64, 0, entries)}
}

// states is the number of states.
func (c *Chain) states() int { return len(c.exit) }

// arcs is the number of ordered pairs of states with a rate between them.
func (c *Chain) arcs() int { return len(c.in.index) }

// Builder collects a chain row by row, from state 0 up. Its zero value is ready to use.
type Builder struct {
	row   []arc
	pages []page
	rows  int
	arcs  int
	fault error
}

type arc struct {
	state int32
	rate  float64
}

// page holds whole rows. Growing by pages copies nothing, which keeps the peak of memory low.
type page = sparse

const largestPage = 1 << 18

// Add gives the current row an arc. Self-loops and zero rates are ignored, and repeated targets are summed.
func (b *Builder) Add(to int, rate float64) {
	if !(rate >= 0 && rate <= math.MaxFloat64) || to < 0 || to >= math.MaxInt32 {
		b.fault = fmt.Errorf("the arc from state %d to state %d at rate %v is impossible", b.rows, to, rate)
		return
	}
	if rate > 0 && to != b.rows {
		b.row = append(b.row, arc{int32(to), rate})
	}
}

// EndRow finishes the current state and starts the next.
func (b *Builder) EndRow() {
	last := len(b.pages) - 1
	if last < 0 || len(b.pages[last].index)+len(b.row) > cap(b.pages[last].index) {
		b.pages = append(b.pages, newSparse(0, max(len(b.row), min(b.arcs+256, largestPage))))
		last++
	}
	p := &b.pages[last]
	for _, a := range b.row {
		p.add(a.state, a.rate)
	}
	p.endRow()
	b.rows++
	b.arcs += len(b.row)
	b.row = b.row[:0]
}

// Chain returns the finished rows as a chain, and empties the builder.
// If an arc was impossible, solving the chain says so.
func (b *Builder) Chain() *Chain {
	defer func() { *b = Builder{} }()
	switch {
	case b.fault != nil:
		return &Chain{fault: b.fault}
	case b.rows == 0:
		return &Chain{fault: errors.New("the chain has no states")}
	case b.arcs >= math.MaxInt32:
		return &Chain{fault: fmt.Errorf("the chain has %d arcs, more than can be stored", b.arcs)}
	}
	// A repeated target shows as the same source twice running.
	type column struct{ lastSource, next int32 }
	columns := make([]column, b.rows)
	source := int32(0)
	for _, p := range b.pages {
		for i := range int32(len(p.start) - 1) {
			source++
			targets, _ := p.row(i)
			for _, to := range targets {
				if int(to) >= b.rows {
					return &Chain{fault: fmt.Errorf("an arc leads to state %d, but the chain has %d states", to, b.rows)}
				}
				if col := &columns[to]; col.lastSource != source {
					col.lastSource = source
					col.next++
				}
			}
		}
	}
	start := make([]int32, b.rows+1)
	for i, col := range columns {
		start[i+1] = start[i] + col.next
		columns[i] = column{-1, start[i]}
	}
	in := sparse{start, make([]int32, start[b.rows]), make([]float64, start[b.rows])}
	exit := make([]float64, b.rows)
	source = 0
	for _, p := range b.pages {
		for i := range int32(len(p.start) - 1) {
			targets, rates := p.row(i)
			for k, to := range targets {
				exit[source] += rates[k]
				if col := &columns[to]; col.lastSource == source {
					in.value[col.next-1] += rates[k]
				} else {
					in.index[col.next], in.value[col.next] = source, rates[k]
					*col = column{source, col.next + 1}
				}
			}
			source++
		}
	}
	return &Chain{in: in, exit: exit}
}
