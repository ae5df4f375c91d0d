package collector

import "context"

// question is work that another process can hold up. It is asked once at a
// time, and may outlast the round that asks it.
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
func (q *question[T]) ask(life context.Context, f func(context.Context) (T, error)) {
	if q.open != nil {
		return
	}
	open := make(chan answer[T], 1)
	q.open, q.awaited = open, false
	go func() {
		value, err := f(life)
		open <- answer[T]{value, err}
	}()
}

func (q *question[T]) take(deadline context.Context) (a answer[T], ok bool) {
	if q.open == nil {
		return a, false
	}
	if !q.awaited {
		q.awaited = true
		select {
		case a = <-q.open:
			q.open = nil
			return a, true
		case <-deadline.Done():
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
