package store

import "testing"

func TestPruningKeepsEachServicesRoles(t *testing.T) {
	var actions table[Action]
	for i := range maxActions + 10 {
		action := Action{Outcome: Done}
		if i < 3 {
			action.SwitchOver = &SwitchOver{Service: []string{"shop", "mail", "shop"}[i]}
		}
		actions.set(row[Action]{id: uint64(i + 1), value: action})
	}
	pruneActions(&actions)
	if rows := actions.rows; len(rows) != maxActions || rows[0].id != 2 || rows[1].id != 3 || rows[2].id != 13 {
		t.Errorf("%d rows, from %v", len(rows), rows[:3])
	}
}
