package runbook_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// group stands in for a fleet. Its power-off is a power cut, after which the host boots as if it were woken.
type group struct {
	*rig
	offers                    []runbook.Offer
	confirm, retire, powerOff func() error
	reserved                  []string
}

func (r *rig) inGroup(powerDown bool) *group {
	yes := func() error { return nil }
	g := &group{rig: r, confirm: yes, retire: yes, offers: []runbook.Offer{{URI: fakeworld.Peer, Room: math.Inf(1)}}}
	if r.Fleet, r.PowerDown = g, powerDown; powerDown {
		r.Asked = store.Migrate
	}
	return g
}

func (g *group) Survey(context.Context, []string, bool) ([]runbook.Offer, []scheduler.Reason) {
	return g.offers, nil
}
func (g *group) Members(context.Context) []string { return nil }
func (g *group) Retire(context.Context) error     { return g.retire() }

func (g *group) Confirm(_ context.Context, guests []store.Guest, _ bool) error {
	for _, guest := range guests {
		g.reserved = append(g.reserved, guest.Name)
	}
	return g.confirm()
}

func (g *group) PowerOff(ctx context.Context) error {
	if g.powerOff != nil {
		return g.powerOff()
	}
	g.world.CutPower()
	<-ctx.Done()
	return ctx.Err()
}

func TestGuestsGoOnlyWhereTheGroupHasRoom(t *testing.T) {
	story(t, []guest{{Name: "a"}, {Name: "b"}, {Name: "c"}}, func(r *rig) {
		r.inGroup(false).offers = []runbook.Offer{
			{URI: fakeworld.Peer, Room: gib, Suits: []string{fakeworld.UUID("a")}}, {URI: fakeworld.OtherPeer, Room: 1.5 * gib},
			{URI: fakeworld.Self, Room: 100 * gib, Trouble: "holds a slot"},
		}
		guests := r.plan().Guests
		if guests[0].Move.Peer != fakeworld.Peer || guests[1].Move.Peer != fakeworld.OtherPeer || guests[2].Fate != store.Save ||
			!strings.Contains(guests[2].Why, "holds a slot") {
			t.Errorf("%+v", guests)
		}
	})
}

func TestSlotIsConfirmedBeforeTheReboot(t *testing.T) {
	for name, c := range map[string]struct {
		answer   error
		lasts    time.Duration
		rebooted bool
	}{
		"the coordinator restarts": {errors.New("no answer"), 10 * time.Second, true},
		"it stays away":            {errors.New("no answer"), time.Hour, false},
		"another host has it now":  {fleet.Refusal("no slot is free"), 10 * time.Second, false},
	} {
		story(t, []guest{{Name: "db"}}, func(r *rig) {
			until := time.Now().Add(c.lasts)
			r.inGroup(false).confirm = func() error {
				if time.Now().Before(until) {
					return c.answer
				}
				return nil
			}
			if book := r.rejuvenate(); book.Rebooted != c.rebooted || r.world.State("db").Here.State != libvirt.Running {
				t.Errorf("%s: %+v", name, book)
			}
		})
	}
}

func TestRoomIsReservedForALatecomerBeforeItMoves(t *testing.T) {
	story(t, []guest{{Name: "db"}}, func(r *rig) {
		g := r.inGroup(false)
		r.atPhase(store.LookAgain, func() { r.world.Add(guest{Name: "late"}) })
		g.confirm = func() error {
			if slices.Contains(g.reserved, "late") {
				return fleet.Refusal("no room")
			}
			return nil
		}
		if book := r.rejuvenate(); book.Rebooted || slices.Contains(r.calls("migrate"), "migrate late") || !slices.Contains(r.calls("migrate"), "migrate db") {
			t.Errorf("%+v after %v", book, r.calls("migrate"))
		}
	})
}

func TestPowerDownLeavesTheGuestsOnTheirPeers(t *testing.T) {
	for want, arrange := range map[string]func(*group){
		"true false ": func(*group) {},
		"false true it was aborted: needed": func(g *group) {
			g.retire = func() error { return fleet.Refusal("needed") }
		},
		"false false the power-off failed: no": func(g *group) {
			g.powerOff = func() error { return errors.New("no") }
		},
		"false false the host is on hold": func(g *group) {
			g.retire = func() error { g.putOnHold(); return nil }
		},
	} {
		story(t, []guest{{Name: "db", Autostart: true}}, func(r *rig) {
			arrange(r.inGroup(true))
			book, db := r.rejuvenate(), r.world.State("db")
			if got := fmt.Sprint(book.Rebooted, " ", book.Aborted, " ", book.Failure); got != want || book.Guests[0].Stage != store.Moved ||
				db.Here.State != libvirt.Undefined || db.Peer.State != libvirt.Running || !db.Peer.Autostart {
				t.Errorf("got %q, want %q; the guest is %+v", got, want, db)
			}
		})
	}
}

func TestPowerDownStopsNoGuest(t *testing.T) {
	story(t, []guest{{Name: "ruled"}, {Name: "spare"}, {Name: "local", OwnDisk: true}, {Name: "pinned", Needs: libvirt.Needs{Pinned: "a GPU"}}}, func(r *rig) {
		r.inGroup(true)
		r.Config.Spares = []configs.Spares{{Part: []configs.SparePart{{Hot: []string{"spare"}}}}}
		r.rules(configs.Guest{Name: "ruled", Fate: "save"}, configs.Guest{Name: "*", AllowCold: true})
		if plan := r.plan(); len(plan.Obstacles) != 4 {
			t.Errorf("%+v", plan)
		}
	})
}
