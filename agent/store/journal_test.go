package store

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestJournalRoundTrip(t *testing.T) {
	dir := t.TempDir()
	j := openJournal(t, dir)
	if _, found := j.Boot(); found {
		t.Error("a new journal has a boot")
	}
	boot := Boot{ID: "b1", Offset: 12.5}
	first, second := Epoch{Target: "host", Start: at(1)}, Epoch{Target: "service:ovs", Instance: "7", Start: at(2)}
	action := Action{Target: "service:ovs", Start: at(3), Outcome: Running, Effects: []Effect{{Signal: "memory", Before: 9, Goal: new(5.0)}}}
	events := []Event{{At: at(4), Message: "one"}, {At: at(5), Message: "two"}}
	check(t, j.SetBoot(boot))
	check(t, j.PutEpochs(&first, &second))
	check(t, j.PutAction(&action))
	check(t, j.AddEvents(events...))
	second.End, second.Ending = new(at(6)), Rejuvenated
	action.End, action.Outcome, action.Effects[0].After = new(at(7)), Done, new(2.0)
	check(t, j.PutEpochs(&second))
	check(t, j.PutAction(&action))

	for range 2 {
		got, _ := j.Boot()
		if got != boot || j.Latest() != 7 || !reflect.DeepEqual(j.Epochs(), []Epoch{first, second}) ||
			!reflect.DeepEqual(j.Actions(), []Action{action}) ||
			!reflect.DeepEqual(j.Events(0), events) || !reflect.DeepEqual(j.Events(1), events[1:]) {
			t.Fatalf("got %v %v %v %v, latest %v", got, j.Epochs(), j.Actions(), j.Events(0), j.Latest())
		}
		check(t, j.Close())
		wantError(t, j.Fault(), "closed")
		j = openJournal(t, dir)
	}
}

func TestJournalSharesNoMemoryWithCallers(t *testing.T) {
	j := openJournal(t, t.TempDir())
	action := Action{Effects: []Effect{{Goal: new(5.0)}}}
	check(t, j.PutAction(&action))
	*action.Effects[0].Goal = 6
	*j.Actions()[0].Effects[0].Goal = 7
	if got := *j.Actions()[0].Effects[0].Goal; got != 5 {
		t.Errorf("the goal became %v", got)
	}
}

func TestJournalRefusesWhatJSONCannotHold(t *testing.T) {
	j := openJournal(t, t.TempDir())
	wantError(t, j.AddEvents(Event{}, Event{At: Moment{Host: math.NaN()}}), "finite")
	wantError(t, j.PutAction(&Action{Effects: []Effect{{Before: math.Inf(1)}}}), "finite")
	check(t, j.PutAction(&Action{Effects: []Effect{{After: new(math.NaN())}}}))
	check(t, j.Fault())
	if actions := j.Actions(); len(j.Events(0)) != 0 || len(actions) != 1 || actions[0].Effects[0].After != nil {
		t.Errorf("got %v and %v", j.Events(0), actions)
	}
}

func TestJournalIsBounded(t *testing.T) {
	dir := t.TempDir()
	j := openJournal(t, dir)
	check(t, j.AddEvents(make([]Event, maxEvents)...))
	check(t, j.AddEvents(Event{Message: strings.Repeat("é", maxText)}))
	epochs := []*Epoch{{Target: "service:open"}, {Target: "service:rare", End: new(at(0))}}
	for i := range 2 * maxEndedPerTarget {
		epochs = append(epochs, &Epoch{Target: "service:looping", End: new(at(float64(i + 1)))})
	}
	check(t, j.PutEpochs(epochs...))
	check(t, j.Close())

	j = openJournal(t, dir)
	last := j.Events(1)[0].Message
	if len(j.Events(0)) != maxEvents || len(last) > maxText || !utf8.ValidString(last) || !strings.HasSuffix(last, "é…") {
		t.Errorf("%d events, the last of %d bytes", len(j.Events(0)), len(last))
	}
	kept := j.Epochs()
	if len(kept) != 2+maxEndedPerTarget || kept[1].Target != "service:rare" || kept[2].End.Host != maxEndedPerTarget+1 {
		t.Errorf("%d epochs, starting with %v", len(kept), kept[:3])
	}
}

func TestPruningSparesRunningActions(t *testing.T) {
	var actions table[Action]
	for id := range uint64(maxActions + 2) {
		actions.set(row[Action]{id: id, value: Action{Outcome: Done}})
	}
	actions.rows[0].value.Outcome = Running
	pruneActions(&actions)
	if rows := actions.rows; len(rows) != maxActions || rows[0].id != 0 || rows[1].id != 3 {
		t.Errorf("%d actions, starting with %d and %d", len(rows), rows[0].id, rows[1].id)
	}
}
