package collector

import (
	"context"
	"sync"
)

// tasks are the goroutines that wait for other daemons.
type tasks struct {
	mu      sync.Mutex
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
}

func newTasks() *tasks {
	life, end := context.WithCancel(context.Background())
	return &tasks{life: life, end: end}
}

func (t *tasks) start(f func(context.Context)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.life.Err() == nil {
		t.running.Go(func() { f(t.life) })
	}
}

func (t *tasks) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.end()
	t.running.Wait()
}

// question is asked of another daemon, one at a time, and may outlast the round that asks it.
type question[T any] struct {
	open chan answer[T]
	// awaited is set once a round has waited in vain. Later ones only look.
	awaited bool
}

type answer[T any] struct {
	value T
	err   error
}

// ask does nothing while the previous answer has not been taken.
func (q *question[T]) ask(t *tasks, f func(context.Context) (T, error)) {
	if q.open != nil {
		return
	}
	open := make(chan answer[T], 1)
	q.open, q.awaited = open, false
	t.start(func(ctx context.Context) {
		value, err := f(ctx)
		open <- answer[T]{value, err}
	})
}

func (q *question[T]) take(patience context.Context) (a answer[T], ok bool) {
	if q.open == nil {
		return a, false
	}
	if !q.awaited {
		q.awaited = true
		select {
		case a = <-q.open:
			q.open = nil
			return a, true
		case <-patience.Done():
		}
	}
	select {
	case a = <-q.open:
		q.open = nil
		return a, true
	default:
		return a, false
	}
}
