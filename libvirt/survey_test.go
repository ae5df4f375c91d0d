package libvirt

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

func TestAFailureAtAnyStepEndsTheCallAndLeaksNothing(t *testing.T) {
	faults := []struct {
		name    string
		inject  func(request)
		timeout time.Duration
		want    error
	}{
		{"hangs", func(request) {}, 30 * time.Millisecond, ErrUnresponsive},
		{"stalls in a reply", func(r request) { _, _ = r.conn.Write(wire{}.u32(100).u32(0)) }, 30 * time.Millisecond, ErrUnresponsive},
		{"dies", func(r request) { r.conn.Close() }, time.Minute, errLost},
		{"sends a short frame", func(r request) { _, _ = r.conn.Write(make([]byte, 64)) }, time.Minute, errLost},
		{"speaks HTTP", func(r request) { _, _ = r.conn.Write([]byte("HTTP/1.1 400 Bad Request\r\n\r\n")) }, time.Minute, errLost},
	}
	for _, fault := range faults {
		for _, procedure := range []int{procAuthList, procOpen, procLibVersion, procAllStats} {
			t.Run(fmt.Sprint(fault.name, " at ", procedure), func(t *testing.T) {
				var cured atomic.Bool
				c := fakeDaemon(t, func(r request) {
					if r.procedure == procedure && !cured.Load() {
						fault.inject(r)
					} else {
						healthy(r)
					}
				})
				settled := noLeaks(t)
				c.timeout = fault.timeout
				if _, err := c.Survey(t.Context()); !errors.Is(err, fault.want) {
					t.Fatalf("got %v, want %v", err, fault.want)
				}
				settled()

				cured.Store(true)
				c.timeout = time.Minute
				if survey, err := c.Survey(t.Context()); err != nil || len(survey.Guests) != 1 {
					t.Fatalf("after the cure: %+v, %v", survey, err)
				}
				c.Close()
				settled()
			})
		}
	}
}

func TestCancelAndCloseEndAHungCall(t *testing.T) {
	asked := make(chan struct{})
	c := fakeDaemon(t, func(request) { asked <- struct{}{} })
	c.timeout = time.Hour
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-asked; cancel(); <-asked; c.Close() }()
	if _, err := c.Survey(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
	if _, err := c.BusyGuests(t.Context()); err == nil {
		t.Error("Close did not fail the call")
	}
	if _, err := c.Survey(t.Context()); !errors.Is(err, errClosed) {
		t.Errorf("after Close: got %v", err)
	}
}

func TestADaemonThatComesAndGoesIsFoundAgain(t *testing.T) {
	for _, socket := range []string{"libvirt-sock", "libvirt-sock-ro", "virtqemud-sock"} {
		c := clientFor(t, "qemu:///system")
		c.address.runDir = socketDir(t)
		for range 2 {
			eventually(t, "libvirt is absent", func() bool { _, err := c.Survey(t.Context()); return errors.Is(err, ErrAbsent) })
			stop := serveAt(t, filepath.Join(c.address.runDir, socket), healthy)
			_, err := c.Survey(t.Context())
			check(t, err)
			stop()
		}
	}
}

func TestAStuckMonitorHidesNoGuest(t *testing.T) {
	var hangs atomic.Int32
	c := fakeDaemon(t, func(r request) {
		if r.procedure == procAllStats && binary.BigEndian.Uint32(r.body[4:])&uint32(golibvirt.DomainStatsBalloon) != 0 {
			hangs.Add(1)
			return
		}
		healthy(r)
	})
	c.timeout, c.surveyor.balloonPause = time.Second, time.Minute
	for range 5 {
		if survey, err := c.Survey(t.Context()); err != nil || len(survey.Guests) != 1 || !survey.BalloonsSkipped {
			t.Fatalf("got %+v, %v", survey, err)
		}
	}
	if hangs.Load() != 1 {
		t.Errorf("%d of the daemon's workers were tied up, want 1", hangs.Load())
	}
}

func TestOneBulkCallThatDoesNotWaitAndTakesPartialRecords(t *testing.T) {
	var calls atomic.Int32
	c := fakeDaemon(t, func(r request) {
		if r.procedure != procAllStats {
			healthy(r)
			return
		}
		calls.Add(1)
		if want := (wire{}).u32(0).u32(1 | 4).u32(1 | 1<<29); string(r.body) != string(want) {
			t.Errorf("asked for %x, want state and balloon of active guests without waiting: %x", r.body, want)
		}
		r.reply(wire{}.u32(4).
			domain("a", 1).u32(3).text("balloon.current").u32(4).u64(100).text("balloon.usable").u32(4).u64(60).text("balloon.last-update").u32(4).u64(7).
			domain("b", 2).u32(1).text("balloon.current").u32(4).u64(100).
			domain("c", 3).u32(1).text("state.state").u32(1).u32(5).
			domain("d", -1).u32(0))
	})
	survey, err := c.Survey(t.Context())
	check(t, err)
	want := []Guest{
		{Name: "a", UUID: "61000000-0000-0000-0000-000000000000", ID: 1, Balloon: Balloon{102400, 61440, time.Unix(7, 0)}},
		{Name: "b", UUID: "62000000-0000-0000-0000-000000000000", ID: 2},
	}
	if !reflect.DeepEqual(survey.Guests, want) || calls.Load() != 1 {
		t.Errorf("%d calls gave %+v", calls.Load(), survey.Guests)
	}
}

func TestEachStartCountsOnce(t *testing.T) {
	var lists atomic.Int32
	c := fakeDaemon(t, func(r request) {
		if r.procedure != procAllStats || lists.Add(1) == 1 {
			healthy(r)
			return
		}
		if lists.Load() == 2 {
			r.announceStart("short-lived", 2)
			r.announceStart("b", 3)
		}
		// "a" has started anew, unannounced.
		r.reply(wire{}.u32(2).domain("a", 4).u32(0).domain("b", 3).u32(0))
	})
	started := 0
	survey := func() bool {
		s, err := c.Survey(t.Context())
		check(t, err)
		started += s.Started
		return started >= 3
	}
	eventually(t, "three starts are seen", survey)
	for range 5 {
		survey()
	}
	if started != 3 {
		t.Errorf("counted %d starts, want 3", started)
	}
}

func TestBusyGuests(t *testing.T) {
	// A guest's name says what it does.
	tests := []struct {
		guests, want []string
		fails        bool
	}{
		{guests: []string{"idle", "vanished"}},
		{guests: []string{"saving", "idle", "copying", "arriving"}, want: []string{"arriving", "copying", "saving"}},
		{guests: []string{"idle", "hung"}, fails: true},
		{guests: []string{"refusing"}, fails: true},
	}
	for _, test := range tests {
		c := fakeDaemon(t, func(r request) {
			flag := func(name string) int {
				if r.guestName() == name[:1] {
					return 1
				}
				return 0
			}
			switch r.procedure {
			case procListAll:
				list := wire{}.u32(len(test.guests))
				for i, name := range test.guests {
					list = list.domain(name, i+1)
				}
				r.reply(list.u32(len(test.guests)))
			case procJobStats:
				switch r.guestName() {
				case "h":
				case "a":
					r.refuse(int(golibvirt.ErrOperationUnsupported))
				case "v", "r":
					r.refuse(int(golibvirt.ErrOperationInvalid))
				default:
					r.reply(wire{}.u32(2 * flag("saving")).u32(0))
				}
			case procIsActive:
				r.reply(wire{}.u32(flag("refusing")))
			case procGetXML:
				r.reply(wire{}.text("<domain><devices><disk><target dev='vda'/></disk></devices></domain>"))
			case procBlockJobInfo:
				r.reply(wire{}.u32(flag("copying")).u32(0).u64(0).u64(0).u64(0))
			default:
				healthy(r)
			}
		})
		if test.fails {
			c.timeout = 300 * time.Millisecond
		}
		got, err := c.BusyGuests(t.Context())
		if (err != nil) != test.fails || !reflect.DeepEqual(got, test.want) {
			t.Errorf("%v: got %v, %v", test.guests, got, err)
		}
	}
}
