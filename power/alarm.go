package power

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"time"
)

const (
	rtc       = "class/rtc/rtc0/"
	wakeAlarm = rtc + "wakealarm"
)

// Alarm is a wake alarm to take back. The zero value is none, or one that another program set.
type Alarm struct {
	sys Sys
	// own is its time on the real-time clock.
	own uint64
}

// CheckAlarm says why the real-time clock cannot wake the host, or returns nil.
func (s Sys) CheckAlarm() error {
	_, err := s.alarm()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("the host has no real-time clock with a wake alarm")
	case s.says(rtc+"device/power/wakeup", "disabled"):
		return fmt.Errorf(`the clock may not wake the host; write "enabled" to %s`, s.path(rtc+"device/power/wakeup"))
	}
	return err
}

// alarm is 0 while none is set.
func (s Sys) alarm() (uint64, error) {
	if s.says(wakeAlarm, "") {
		return 0, nil
	}
	return s.number(wakeAlarm)
}

// SetAlarm sees to it that the host wakes from a state after a time, or after the state's
// LeastSleep if that is longer. The clock has one alarm. One that is set already is never
// replaced: it serves if it rings soon enough, and is an error otherwise.
func (s Sys) SetAlarm(from State, after time.Duration) (Alarm, error) {
	if err := s.CheckAlarm(); err != nil {
		return Alarm{}, err
	}
	// The clock may keep local time, or be wrong, so only its own reading counts.
	now, err := s.number(rtc + "since_epoch")
	if err != nil {
		return Alarm{}, err
	}
	set, err := s.alarm()
	if err != nil {
		return Alarm{}, err
	}
	after = max(after, from.LeastSleep()).Truncate(time.Second)
	at := now + uint64(after.Seconds())
	switch {
	case set > at:
		return Alarm{}, fmt.Errorf("another program has set the wake alarm for later; write 0 to %s if it is not needed", s.path(wakeAlarm))
	case set >= now+uint64(from.LeastSleep().Seconds()):
		return Alarm{}, nil
	case set > now:
		return Alarm{}, errors.New("a wake alarm is set already, and is about to ring")
	case set > 0: // it has rung, but the kernel takes no new one until it is cleared
		if err := s.write(wakeAlarm, "0"); err != nil {
			return Alarm{}, err
		}
	}
	if err := s.write(wakeAlarm, strconv.FormatUint(at, 10)); err != nil {
		return Alarm{}, fmt.Errorf("cannot set the wake alarm: %w", err)
	}
	if set, err = s.alarm(); err != nil || set != at {
		return Alarm{}, errors.Join(errors.New("the clock did not keep the wake alarm"), err)
	}
	return Alarm{sys: s, own: at}, nil
}

// Clear takes the alarm back, unless it has rung or is another program's.
func (a Alarm) Clear() error {
	if a.own == 0 {
		return nil
	}
	if set, err := a.sys.alarm(); err != nil || set != a.own {
		return err
	}
	return a.sys.write(wakeAlarm, "0")
}
