package collector

import (
	"context"
	"errors"
	"time"
)

const unitTimeout = 5 * time.Second

var errNoAnswerYet = errors.New("systemd has not answered yet")

// unitLookup keeps systemd's last word on a unit's main process.
type unitLookup struct {
	question question[int]
	unit     string
	asked    time.Time
	answer   answer[int]
}

func (u *unitLookup) ask(p *pass, resolver UnitResolver, unit string) {
	if unit != u.unit {
		*u = unitLookup{unit: unit, answer: answer[int]{err: errNoAnswerYet}}
	}
	if u.question.open == nil {
		u.asked = p.now
	}
	u.question.ask(p.life, func(ctx context.Context) (int, error) {
		ctx, cancel := context.WithTimeout(ctx, unitTimeout)
		defer cancel()
		return resolver.MainPID(ctx, unit)
	})
}

// await reports whether a new answer has come.
func (u *unitLookup) await(p *pass) bool {
	a, ok := u.question.take(p.deadline)
	if ok {
		u.answer = a
	}
	return ok
}
