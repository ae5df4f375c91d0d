package estimator

import (
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rejuvd/internal/units"
)

const (
	number   = `(-?[0-9.e+-]*[0-9])`
	duration = number + ` (second|minute|hour|day)s?`
)

var secondsIn = map[string]float64{
	"second": 1, "s": 1, "minute": units.Minute, "min": units.Minute, "hour": units.Hour, "h": units.Hour, "day": day,
}

func figure(text string) float64 {
	value, _ := strconv.ParseFloat(text, 64)
	return value
}

// stretch is what a reader of the plot sees in the last so many seconds.
type stretch struct {
	track
	// rise is from its first samples to its last. Slack is what noise, swings and rounding leave open.
	rise, slack float64
}

func lastOf(s Series, amount, unit string) (stretch, bool) {
	seconds, now := figure(amount)*secondsIn[unit], s.Time[len(s.Time)-1]
	from, _ := slices.BinarySearch(s.Time, now-seconds)
	t := track{s.Time, s.Value}.from(min(from, len(s.Time)-2))
	ends := max(t.len()/48, 1)
	first, last := t.level[:ends], t.level[t.len()-ends:]
	spread := func(values []float64) float64 { return slices.Max(values) - slices.Min(values) }
	reach := max(t.len()/16, 2) // A printed span is up to 5% off.
	slack := spread(s.Value[max(from-reach, 0):min(from+reach, len(s.Value))]) + spread(t.level[t.len()-reach:])
	return stretch{t, mean(last) - mean(first), slack}, seconds <= 1.05*(now-s.Time[0])
}

// claims are all the ways in which a reason gives a figure, each with its check.
var claims = []struct {
	form  *regexp.Regexp
	holds func(s Series, a Assessment, m []string) bool
}{
	{regexp.MustCompile(`(?:Rose|jumped) by ` + number + ` over the last ` + duration), func(s Series, _ Assessment, m []string) bool {
		seen, ok := lastOf(s, m[2], m[3])
		return ok && figure(m[1]) > 0 && math.Abs(figure(m[1])-seen.rise) <= seen.slack
	}},
	{regexp.MustCompile(`Grew by ` + number + `/(\w+) over the last ` + duration), func(s Series, a Assessment, m []string) bool {
		seen, ok := lastOf(s, m[3], m[4])
		growth := figure(m[1]) / secondsIn[m[2]] * seen.span()
		return ok && (strings.Contains(a.Reason, "held level") || strings.Contains(a.Reason, "It has") ||
			math.Abs(growth-seen.rise) <= seen.slack+growth/4 || near(seen.fit().slope*seen.span(), growth, 0.1))
	}},
	{regexp.MustCompile(`Grew over the last ` + duration + `, lately by ` + number + `/(\w+)`), func(s Series, a Assessment, m []string) bool {
		seen, ok := lastOf(s, strconv.FormatFloat(a.Trend.To-a.Trend.From, 'f', 3, 64), "s")
		growth := figure(m[3]) / secondsIn[m[4]] * seen.span()
		return ok && (s.Load != nil || math.Abs(growth-seen.fit().slope*seen.span()) <= seen.slack+growth/10)
	}},
	{regexp.MustCompile(`Grew by ` + number + `/(\w+) until it fell back ` + duration + ` ago`), func(s Series, _ Assessment, m []string) bool {
		seen, ok := lastOf(s, m[3], m[4])
		at, reach := len(s.Time)-seen.len(), seen.len()/16+3
		return ok && figure(m[1]) > 0 && deepestFall(s.Value[max(at-reach, 0):min(at+reach, len(s.Value))]) > 0.1*seen.level[0]
	}},
	{regexp.MustCompile(`level for the last ` + duration), func(s Series, _ Assessment, m []string) bool {
		seen, ok := lastOf(s, m[1], m[2])
		return ok && (s.Load != nil || seen.rise <= seen.slack+0.15*(slices.Max(s.Value)-slices.Min(s.Value)))
	}},
	{regexp.MustCompile(`fallen by ` + number), func(s Series, _ Assessment, m []string) bool {
		return figure(m[1]) > 0 && figure(m[1]) <= 1.01*(slices.Max(s.Value)-s.Value[len(s.Value)-1])
	}},
	{regexp.MustCompile(`(?:lasting growth|Moved) over the last ` + duration), func(s Series, _ Assessment, m []string) bool {
		_, ok := lastOf(s, m[1], m[2])
		return ok
	}},
}

// Cycles and causes are fitted, and have tests of their own.
var fitted = regexp.MustCompile(`cycle of ` + duration + `|\(.* per .*\)`)

// ended multiplies the last few samples, as a collection or a surge would.
func ended(r *rand.Rand, s Series, by float64) Series {
	for i := len(s.Value) - 3 - r.IntN(3); i < len(s.Value); i++ {
		s.Value[i] *= by
	}
	return s
}

func TestEveryFigureInAReasonIsTrue(t *testing.T) {
	for _, p := range slices.Concat(leaks, healthy) {
		for seed := range *seeds / 5 {
			r, by := seeded(seed), []float64{1, 1, 0.2, 8}[seed%4]
			s := p.draw(r)
			s = ended(r, head(s, int(float64(len(s.Time))*between(r, 0.5, 1.2))), by)
			a := Assess(s, Settings{Limit: testLimit, OneRun: r.IntN(2) == 0})
			rest := fitted.ReplaceAllString(a.Reason, "")
			for _, c := range claims {
				if m := c.form.FindStringSubmatch(rest); m != nil && !c.holds(s, a, m) {
					t.Errorf("%s, seed %d: %q is not so: %s", p.name, seed, m[0], a.Reason)
				}
				rest = c.form.ReplaceAllString(rest, "")
			}
			switch says := func(words string) bool { return strings.Contains(a.Reason, words) }; {
			case strings.ContainsAny(rest, "0123456789"):
				t.Errorf("%s, seed %d: a figure goes unchecked: %s", p.name, seed, a.Reason)
			case by < 1 && (says("Grew") || says("Rose")) && !says("fallen") && !says("fell back"):
				t.Errorf("%s, seed %d: no word of a fall by 80%%: %s", p.name, seed, a.Reason)
			case by > 1 && (says("too little") || says("been level")):
				t.Errorf("%s, seed %d: no word of an eightfold rise: %s", p.name, seed, a.Reason)
			}
		}
	}
}
