package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

type written struct {
	*Report
	html, json string
}

func write(t testing.TB, d *fakeDaemon, since time.Duration) written {
	t.Helper()
	r, err := Gather(t.Context(), d, Options{Host: "hv1", Version: "1.2.3", Since: since})
	if err != nil {
		t.Fatal(err)
	}
	var page strings.Builder
	data, err := json.Marshal(r)
	if err = errors.Join(err, r.WriteHTML(&page)); err != nil {
		t.Fatal(err)
	}
	return written{r, page.String(), string(data)}
}

var tag = regexp.MustCompile(`<[^>]*>`)

func (w written) wantText(t *testing.T, wanted ...string) {
	t.Helper()
	text := html.UnescapeString(tag.ReplaceAllString(w.html, ""))
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("the page does not say %q; its summary is %q", want, w.Summary)
		}
	}
	if junk := regexp.MustCompile(`NaN|Inf\b|%!|ZgotmplZ`).FindString(w.html); junk != "" {
		t.Errorf("the page has %s", junk)
	}
}

func TestHostWithAPast(t *testing.T) {
	write(t, oldHost("db1", "web1"), 0).wantText(t,
		"Left alone, the host runs out of memory in about 14 days.", "20 MiB/day for 20 days, to 500 MiB now", "(11 to 19 days)", "rejuvd plans a reboot in 10 days.",
		"12 May 2030 12:00", "90% interval", "limit, 800 MiB", "next 10 days is 3.1%", "2 guests would move",
		"acted 12 times: all worked", "memory 700 MiB → 100 MiB", "web1 is back", "Killed for want of memory.",
		"half its runs would fail within 34 days", "optimal, in force", "17 hours", "draws 212 W", "estimated 40 kWh")
}

func TestRisingHazardNamesItsGround(t *testing.T) {
	for basis, want := range map[string]string{"trend": "The growth", "prior": "The configured prior", "failures": "Failures grow", "": "Nothing shows"} {
		if got := hazardInWords(api.Learned{Target: "host", Evidence: api.Evidence{Rising: basis != "", Basis: basis}}); !strings.HasPrefix(got, want) {
			t.Errorf("on the basis %q: %s", basis, got)
		}
	}
}

func TestHeadlineClaimsOnlyWhatIsKnown(t *testing.T) {
	unlimited, spent, unbounded := signal("host", estimator.Aging), signal("guest:db", estimator.Aging), signal("service:ovs", estimator.Aging)
	unlimited.Signal, unlimited.Limit, unlimited.ExhaustedIn, unlimited.Growth = "dying_cgroups", nil, nil, nil
	spent.ExhaustedIn, unbounded.ExhaustedIn.High = &api.Forecast{High: new(0.0)}, nil
	stable, unknown, stranded := signal("host", estimator.Stable), signal("guest:db", estimator.Unknown), oldHost()
	stranded.status.Problems = []api.Problem{{Kind: "guests", Message: "db needs you"}}
	for headline, d := range map[string]*fakeDaemon{
		"It is too early to tell whether anything ages.":       newHost(unknown),
		"Nothing has been measured yet.":                       newHost(),
		"Nothing is seen to age so far.":                       newHost(unknown, stable),
		"Nothing on this host is seen to age.":                 newHost(stable),
		"The host shows steady growth in dying cgroups.":       newHost(unlimited),
		"the guest db runs out of memory now.":                 newHost(spent),
		"the service ovs runs out of memory in about 14 days.": newHost(unbounded),
		"A guest was not put back":                             stranded,
	} {
		write(t, d, 0).wantText(t, headline)
	}
}

func TestEmptySectionsHaveOneLine(t *testing.T) {
	for _, s := range write(t, newHost(), 0).sections() {
		if b := s.Blocks[0]; b.Text == "" || b.Chart != nil || len(b.Table.Rows) > 0 {
			t.Errorf("%s: %+v", s.Title, s.Blocks)
		}
	}
}

func TestSummarySaysWhetherHelpComes(t *testing.T) {
	reasons := []api.Reason{{Code: "due", Text: "it is due"}, {Code: "observe", Text: "the mode is observe"}, {Code: "budget", Text: "the budget is 0"}}
	for want, d := range map[string]api.Decision{
		"rejuvd plans a reboot in 2 days.": {Step: "wait", DueInSeconds: new(2 * units.Day)},
		"A reboot falls due in 2 days, but as things stand it will not take place: the mode is observe.": {Step: "wait", DueInSeconds: new(2 * units.Day), Gate: "observe"},
		"A reboot is due, but will not take place: the mode is observe.":                                 {Step: "blocked", Gate: "observe"},
		"No action is planned: the budget is 0.":                                                         {Step: "report"},
		"A reboot is under way.":                                                                         {Step: "act"},
	} {
		d.Target, d.Reasons = "host", reasons
		if got := intention([]api.Decision{d}, "host"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLargeHostGivesASmallReport(t *testing.T) {
	var guests []string
	for i := range 500 {
		guests = append(guests, fmt.Sprint("vm", i))
	}
	d := oldHost(guests...)
	d.history.Actions = slices.Repeat(d.history.Actions, 330)
	w := write(t, d, 365*day)
	t.Logf("%d KiB of HTML and %d KiB of JSON", len(w.html)>>10, len(w.json)>>10)
	if len(w.html) > 600<<10 || len(w.json) > 400<<10 {
		t.Error("that is too much")
	}
	w.wantText(t, "These are 40 of 501", "These are 20 of 3960", "vm499 is back", "and 496 more guests", "500 guests would move")
	for _, filter := range d.asked[1:] {
		if filter.Target == "" || filter.Signal == "" || filter.Since != 365*day || len(d.asked) > 1+mostPlots {
			t.Fatalf("it asked for %+v", d.asked)
		}
	}
}

func TestHealthyGuestsDoNotCrowdOutTheHost(t *testing.T) {
	d := newHost(append(slices.Repeat([]api.Signal{signal("guest:db", estimator.Stable)}, 100), signal("host", estimator.Stable))...)
	if w := write(t, d, 0); w.Signals.Shown[0].Target != "host" || len(w.Plots) != 1 || w.Plots[0].Target != "host" {
		t.Errorf("%+v", w.Signals.Shown[0])
	}
}

func TestFanMeetsTheLimitAtTheEndsOfTheForecast(t *testing.T) {
	c := write(t, oldHost(), 0).Plots[0].chart(unixSeconds(now))
	fan := c.Bands[len(c.Bands)-1]
	days := func(i int) float64 { return math.Round((fan.X[i] - unixSeconds(now)) / units.Day) }
	if days(0) != 0 || fan.Low[0] != 520 || days(1) != 11 || fan.High[1] != 800 || fan.Low[1] >= 800 || days(2) != 19 || fan.Low[2] != 800 {
		t.Errorf("%+v", fan)
	}
}

func TestCondensingKeepsPeaksAndBreaks(t *testing.T) {
	run := func(from, to int) (samples []api.Sample) {
		for minute := from; minute < to; minute++ {
			samples = append(samples, api.Sample{At: now.Add(time.Duration(minute) * time.Minute), Value: 1, Min: 1, Max: 1})
		}
		return samples
	}
	interrupted := append(run(0, 2000), run(3000, 5000)...)
	interrupted[777].Max = 9
	lines := condense([][]api.Sample{run(5000, 9000), interrupted})
	if len(lines) != 3 || len(slices.Concat(lines...)) > stepsInPlot || !slices.ContainsFunc(lines[0], func(p point) bool { return p.Max == 9 }) {
		t.Errorf("%d lines of %d points", len(lines), len(slices.Concat(lines...)))
	}
}

func TestNamesStayText(t *testing.T) {
	names := []string{`<script>alert(1)</script>`, `</svg><img src=x>`, `"><b onload='x'>&amp;%s`}
	hostile, plain := write(t, oldHost(names...), 0), write(t, oldHost("a", "b", "c"), 0)
	hostile.wantText(t, names...)
	if got, want := strings.Count(hostile.html, "<"), strings.Count(plain.html, "<"); got != want || strings.Contains(hostile.html, `onload='`) {
		t.Errorf("the names make %d tags of %d", got, want)
	}
	if w := write(t, oldHost("evil\u202e\x1b"), 0); strings.ContainsAny(w.html+w.json, "\u202e\x1b") {
		t.Error("a name may reorder the text")
	}
}

func TestTroubleWithTheDaemon(t *testing.T) {
	d := oldHost()
	d.planErr = errors.New("no answer in time")
	write(t, d, 0).wantText(t, "plan: no answer in time", "half its runs would fail")
	d.samplesErr = errors.New("cut short")
	if _, err := Gather(t.Context(), d, Options{}); !errors.Is(err, d.samplesErr) {
		t.Errorf("got %v", err)
	}
}
