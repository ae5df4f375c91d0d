package libvirt

import (
	"context"
	"errors"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Survey is what libvirt says of its guests at one moment.
type Survey struct {
	// Guests are those that have a process, paused ones included.
	Guests []Guest
	// Started counts the starts since the client's previous survey.
	Started int
	// Crashed names the guests that have stopped since then because they crashed, or their QEMU died.
	Crashed []string
	// ResponseTime is that of a call whose work does not depend on the guests.
	ResponseTime time.Duration
	// ListenerPID made the daemon's socket: the daemon or systemd. It is 0 for a remote one.
	ListenerPID int
	// BalloonsSkipped is set while a stuck guest keeps balloon statistics from being asked for.
	BalloonsSkipped bool
}

// surveyor is what lasts from one survey to the next.
type surveyor struct {
	session     *session
	listenerPID int
	starts      startCounter

	// Each call that hangs on a monitor holds one of the daemon's few workers,
	// so balloons are left alone for a pause that doubles with each hang.
	balloonPause time.Duration
	balloonsFrom time.Time
}

const longestBalloonPause = time.Hour

// Survey lists the running guests with one bulk call. It connects or reconnects as needed.
func (c *Client) Survey(ctx context.Context) (Survey, error) {
	select {
	case c.surveying <- struct{}{}:
		defer func() { <-c.surveying }()
	case <-ctx.Done():
		return Survey{}, interruption(ctx)
	}
	s := &c.surveyor
	if time.Now().Before(s.balloonsFrom) {
		return c.survey(ctx, false)
	}
	survey, err := c.survey(ctx, true)
	if err == nil {
		s.balloonPause = 0
	}
	// The daemon answered the first call and hung in the second: that is a
	// guest's monitor, which the no-wait flag avoids only once its job is taken.
	if errors.Is(err, ErrUnresponsive) && survey.ResponseTime > 0 && ctx.Err() == nil {
		s.balloonPause = min(max(2*s.balloonPause, c.timeout), longestBalloonPause)
		s.balloonsFrom = time.Now().Add(s.balloonPause)
		return c.survey(ctx, false)
	}
	return survey, err
}

func (c *Client) survey(ctx context.Context, balloons bool) (Survey, error) {
	s := &c.surveyor
	if err := c.connectSurveyor(ctx); err != nil {
		return Survey{}, err
	}
	survey := Survey{ListenerPID: s.listenerPID, BalloonsSkipped: !balloons}
	groups := golibvirt.DomainStatsState
	if balloons {
		groups |= golibvirt.DomainStatsBalloon
	}
	const flags = golibvirt.ConnectGetAllDomainsStatsActive | golibvirt.ConnectGetAllDomainsStatsNowait

	var records []golibvirt.DomainStatsRecord
	err := s.session.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		asked := time.Now()
		if _, err = rpc.ConnectGetLibVersion(); err != nil {
			return err
		}
		survey.ResponseTime = time.Since(asked)
		records, err = rpc.ConnectGetAllDomainStats(nil, uint32(groups), uint32(flags))
		if vanished(err) {
			records, err = rpc.ConnectGetAllDomainStats(nil, uint32(groups), uint32(flags))
		}
		return err
	})
	if err != nil {
		return survey, err
	}
	var runs []run
	for _, record := range records {
		if guest, running := guestFrom(record); running {
			guest.Arriving = guest.Arriving || s.starts.isArriving(runOf(record.Dom))
			survey.Guests = append(survey.Guests, guest)
			runs = append(runs, runOf(record.Dom))
		}
	}
	survey.Started, survey.Crashed = s.starts.listed(runs), s.starts.takeCrashed()
	return survey, nil
}

func (c *Client) connectSurveyor(ctx context.Context) error {
	s := &c.surveyor
	if s.session.usable() {
		return nil
	}
	if s.session != nil {
		s.session.close()
	}
	session, err := c.open(ctx)
	if err != nil {
		return err
	}
	s.starts.forgetArrivals()
	s.session, s.listenerPID = session, peerPID(session.conn.Conn)
	err = session.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		events, err := rpc.LifecycleEvents(session.life)
		if err == nil {
			go s.starts.follow(events)
		}
		return err
	})
	if session.usable() {
		return nil // without events, the lists still show most starts
	}
	return err
}

// vanished reports whether a call failed because its guest stopped meanwhile.
func vanished(err error) bool {
	return hasCode(err, golibvirt.ErrNoDomain, golibvirt.ErrOperationInvalid)
}
