package configs

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestTheFirstRuleThatMatchesApplies(t *testing.T) {
	config := mustParse(t, `guest = [{name = "db1", order = 1}, {name = "db*", order = 2}, {name = "old [copy]", order = 3}]`)
	for guest, want := range map[string]int{"db1": 1, "db10": 2, "old [copy]": 3, "web": 0} {
		if got := config.RuleFor(guest).Order; got != want {
			t.Errorf("%s has rule %d, want %d", guest, got, want)
		}
	}
}

func TestTooManyRulesAreRefused(t *testing.T) {
	var text strings.Builder
	for i := range mostGuestRules + 1 {
		fmt.Fprintf(&text, "[[guest]]\nname = 'g%d'\n", i)
	}
	if _, err := parse([]byte(text.String())); err == nil || !strings.Contains(err.Error(), "line 2001: there are more than 1000") {
		t.Errorf("got %v", err)
	}
}

func TestWindowsAreInTheirTimeZone(t *testing.T) {
	calendar := mustParse(t, `rejuvenation = {windows = ["Sat 02:00 1h"], time_zone = "Asia/Tokyo"}`).Rejuvenation.Calendar()
	if friday := time.Date(2030, 1, 4, 17, 30, 0, 0, time.UTC); !calendar.IsOpen(friday) || calendar.IsOpen(friday.Add(9*time.Hour)) {
		t.Error(calendar.Openings(friday, friday.AddDate(0, 0, 7)))
	}
}
