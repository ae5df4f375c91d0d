package membership

import (
	"cmp"
	"context"
	"errors"
	"time"

	"rejuvd/fleet"
)

var errNoAnswerYet = errors.New("etcd has not answered yet")

func (m *Member) nudge() {
	select {
	case m.nudges <- struct{}{}:
	default:
	}
}

// every works once a heartbeat, and at a nudge, but at most ten times as often.
func (m *Member) every(life context.Context, nudges <-chan struct{}, work func(context.Context)) {
	rest := m.config.Heartbeat.Duration / 10
	for {
		work(life)
		select {
		case <-life.Done():
			return
		case <-time.After(rest):
		}
		select {
		case <-life.Done():
			return
		case <-nudges:
		case <-time.After(m.config.Heartbeat.Duration - rest):
		}
	}
}

func (m *Member) beat(ctx context.Context) {
	err := m.etcd.Beat(ctx, m.silentAfter())
	m.mu.Lock()
	defer m.mu.Unlock()
	if (err == nil) != (m.beatFailure == nil) {
		m.nudge()
	}
	m.beatFailure = err
	if err == nil {
		m.everHeard = true
	}
}

func (m *Member) follow(ctx context.Context) {
	err := m.etcd.Follow(ctx, m.nudge)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.watchFailure = err
}

// view is the group as it was last seen, unless this host is out of touch.
func (m *Member) view() (fleet.View, error) {
	view, following := m.etcd.Latest()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.beatFailure != nil {
		return view, m.beatFailure
	}
	if !following || !m.everHeard {
		return view, cmp.Or(m.watchFailure, errNoAnswerYet)
	}
	return view, nil
}

func (m *Member) round(ctx context.Context) {
	facts, told := m.latestFacts()
	if !told {
		return
	}
	if m.etcd == nil {
		m.requesting.Lock()
		m.giveIfDone(ctx, nil)
		m.requesting.Unlock()
		m.updateStanding(nil, nil)
		return
	}
	view, err := m.view()
	if err != nil {
		m.updateStanding(nil, err)
		return
	}
	m.requesting.Lock()
	err = m.publish(ctx, view)
	m.giveIfDone(ctx, &view)
	m.requesting.Unlock()
	m.mu.Lock()
	m.states.observe(view, time.Now())
	m.mu.Unlock()
	group := m.groupOf(view)
	m.updateStanding(&group, err)
	m.wakeIfCalledFor(ctx, facts, group)
}
