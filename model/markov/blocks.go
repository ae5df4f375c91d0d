package markov

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// blockSweeper is block Gauss-Seidel: each block in turn is balanced exactly against what flows into it.
type blockSweeper struct {
	// starts has the first state of each block, and then the number of states.
	starts  []int32
	between sparse
	factors []*factors
}

// byBlocks suits stiff chains. The blocks are runs of states, and there are at least two.
func (c *Chain) byBlocks(ctx context.Context, starts []int32) ([]float64, error) {
	s := blockSweeper{starts, newSparse(c.states(), c.states()), make([]*factors, len(starts)-1)}
	leak := make([]float64, c.states())
	for block := range s.factors {
		first, end := starts[block], starts[block+1]
		for to := first; to < end; to++ {
			sources, rates := c.in.row(to)
			for k, from := range sources {
				if from < first || from >= end {
					s.between.add(from, rates[k])
					leak[from] += rates[k]
				}
			}
			s.between.endRow()
		}
	}
	if err := s.factor(ctx, c, leak); err != nil {
		return nil, err
	}
	return iteration{step: s.sweep, depth: 20, stallLimit: 200}.run(ctx, c.states())
}

func (s *blockSweeper) factor(ctx context.Context, c *Chain, leak []float64) error {
	var workers sync.WaitGroup
	var taken atomic.Int32
	faults := make([]error, min(runtime.GOMAXPROCS(0), len(s.factors)))
	for worker := range faults {
		workers.Go(func() {
			var e eliminator
			for block := taken.Add(1) - 1; int(block) < len(s.factors) && faults[worker] == nil; block = taken.Add(1) - 1 {
				first, end := s.starts[block], s.starts[block+1]
				e.budget = min(workPerBlockState*int(end-first), mostWork)
				s.factors[block], faults[worker] = e.factor(ctx, c, first, end, leak[first:end])
			}
		})
	}
	workers.Wait()
	return cmp.Or(faults...)
}

func (s *blockSweeper) sweep(x []float64) {
	for block, f := range s.factors {
		first, end := s.starts[block], s.starts[block+1]
		for state := first; state < end; state++ {
			x[state] = s.between.dot(state, x)
		}
		f.occupy(x[first:end])
	}
}
