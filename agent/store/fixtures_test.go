package store

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"rejuvd/estimator/learn"
)

var addFixtures = flag.Bool("add-fixtures", false, "write what testdata lacks for this format version, beside its journal.db")

// The kept sample file has a series that has filled every tier, and one that has ended while still in the log.
var (
	keptLong  = SeriesKey{Target: "host", Signal: "memory", Instance: "boot-1"}
	keptShort = SeriesKey{Target: "guest:db é", Signal: "descriptors", Instance: "4242@17"}
)

const keptLongSamples, keptShortSamples, keptInterval = 600_000, 5, 15

// keptPoint is linear in time, so that any run of them averages to a point on the same line.
func keptPoint(host float64) Point { return raw(host, 1e9+2*host) }

// content is all that a journal tells. The kept journal.json is this, as the version that wrote the journal saw it.
type content struct {
	Boot    Boot     `json:"boot"`
	Hold    *Hold    `json:"hold"`
	Epochs  []Epoch  `json:"epochs"`
	Actions []Action `json:"actions"`
	Events  []Event  `json:"events"`
	Lessons []Lesson `json:"lessons"`
}

func contentOf(j *Journal) content {
	boot, _ := j.Boot()
	return content{boot, j.Hold(j.Latest()), j.Epochs(), j.Actions(), j.Events(0), j.lessons.newest(math.MaxInt, func(l Lesson) Lesson { return l })}
}

func copyOf(t *testing.T, folder string) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(folder)))
	return dir
}

// eachFormat fails for a version that has no fixtures.
func eachFormat(t *testing.T, test func(t *testing.T, dir string)) {
	for version := 1; version <= formatVersion; version++ {
		name := fmt.Sprint("v", version)
		t.Run(name, func(t *testing.T) { test(t, copyOf(t, filepath.Join("testdata", name))) })
	}
}

// wantWithin lets a later version add fields, and neither drop nor change one.
func wantWithin(t *testing.T, path string, kept, got any) {
	t.Helper()
	switch kept := kept.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range kept {
			wantWithin(t, path+"."+name, value, fields[name])
		}
	case []any:
		items, _ := got.([]any)
		if len(items) != len(kept) {
			t.Fatalf("%s has %d items, want %d", path, len(items), len(kept))
		}
		for i := range kept {
			wantWithin(t, fmt.Sprintf("%s[%d]", path, i), kept[i], items[i])
		}
	default:
		if got != kept {
			t.Errorf("%s is %v, want %v", path, got, kept)
		}
	}
}

func wantSameJSON[Value any](t *testing.T, name string, keptText []byte, value Value) {
	t.Helper()
	text, err := json.Marshal(value)
	var kept, got any
	check(t, errors.Join(err, json.Unmarshal(keptText, &kept), json.Unmarshal(text, &got)))
	wantWithin(t, name, kept, got)
}

func TestKeptJournalsOpen(t *testing.T) {
	eachFormat(t, func(t *testing.T, dir string) {
		kept := readFile(t, filepath.Join(dir, "journal.json"))
		j := openJournal(t, dir)
		wantSameJSON(t, "journal", kept, contentOf(j))
		wantEveryKind(t, contentOf(j))

		// It must also outlast a write by this version.
		unfinished := j.Actions()[len(j.Actions())-1]
		check(t, errors.Join(j.PutAction(&unfinished), j.Close()))
		wantSameJSON(t, "rewritten", kept, contentOf(openJournal(t, dir)))
	})
}

// wantEveryKind checks what the records mean, and that a fixture is worth keeping.
func wantEveryKind(t *testing.T, c content) {
	last := c.Actions[len(c.Actions)-1]
	away := func(fate Fate) bool {
		return slices.ContainsFunc(last.Runbook.Guests, func(g Guest) bool {
			return g.Fate == fate && g.Stage == Away && (fate == Migrate) == (g.Move != nil) && (fate != Save || len(g.Stamps) > 0)
		})
	}
	done := func(holds func(Action) bool) bool {
		return slices.ContainsFunc(c.Actions, func(a Action) bool { return a.Outcome == Done && holds(a) })
	}
	for what, found := range map[string]bool{
		"a hold that expires":      c.Hold != nil && c.Hold.Until != nil,
		"an unfinished evacuation": last.Outcome == Running && last.Runbook.Phase == Rebooting && away(Migrate) && away(Save) && away(Cold),
		"a restart":                done(func(a Action) bool { return a.Runbook == nil && len(a.Effects) > 0 }),
		"a reboot":                 done(func(a Action) bool { return a.Runbook != nil && a.Runbook.Rebooted }),
		"a switch-over":            done(func(a Action) bool { return a.SwitchOver != nil && a.SwitchOver.Swaps[0].Step == SwapDone }),
		"an open epoch":            slices.ContainsFunc(c.Epochs, func(e Epoch) bool { return e.End == nil }),
		"a reclassified epoch":     slices.ContainsFunc(c.Epochs, func(e Epoch) bool { return e.Reclassified != nil && e.Failed() }),
		"lessons":                  len(c.Lessons) > 0,
	} {
		if !found {
			t.Errorf("the journal lacks %s", what)
		}
	}
	for _, lesson := range c.Lessons {
		var record learn.Record
		check(t, json.Unmarshal(lesson.Record, &record))
		wantSameJSON(t, lesson.Target, lesson.Record, record)
	}
}

func TestKeptSamplesOpen(t *testing.T) {
	eachFormat(t, func(t *testing.T, dir string) {
		s := openSamples(t, dir, SampleSettings{})
		if keys := s.Keys(); !slices.Equal(keys, []SeriesKey{keptShort, keptLong}) {
			t.Fatalf("the series are %v", keys)
		}
		short := s.Read(keptShort, nil)
		for i, p := range short {
			if p.At != at(float64(i)) || p.Mean != value(0, i) || !math.IsNaN(p.Load) || !math.IsNaN(p.Starts) {
				t.Errorf("sample %d of the short series is %+v", i, p)
			}
		}
		if len(short) != keptShortSamples {
			t.Errorf("the short series has %d samples", len(short))
		}
		wantKeptLine(t, s.Read(keptLong, nil), keptLongSamples)

		for tick := range 1000 {
			s.Append(keptLong, keptPoint(float64(keptLongSamples+tick)*keptInterval))
		}
		check(t, s.Close())
		wantKeptLine(t, openSamples(t, dir, SampleSettings{}).Read(keptLong, nil), keptLongSamples+1000)
	})
}

// wantKeptLine requires points that cover every sample once, at each of format 1's six resolutions.
func wantKeptLine(t *testing.T, points []Point, samples int) {
	t.Helper()
	covered, weights := 0, map[int]bool{}
	for _, p := range points {
		weight := int(math.Round((p.Max-p.Min)/(2*keptInterval))) + 1
		want := keptPoint((float64(covered) + float64(weight-1)/2) * keptInterval)
		near := func(a, b float64) bool { return math.Abs(a-b) < 1 }
		if !near(p.At.Host, want.At.Host) || !near(p.At.Wall.Sub(want.At.Wall).Seconds(), 0) || !near(p.Mean, want.Mean) ||
			!near(p.Min, keptPoint(float64(covered)*keptInterval).Min) || p.Load != want.Load || p.Starts != want.Starts {
			t.Fatalf("after %d samples comes %+v, want about %+v", covered, p, want)
		}
		covered, weights[weight] = covered+weight, true
	}
	if covered != samples || len(weights) < 6 {
		t.Errorf("the points cover %d of %d samples, with the weights %v", covered, samples, weights)
	}
}

// TestAddFixtures never replaces a file.
func TestAddFixtures(t *testing.T) {
	if !*addFixtures {
		t.Skip("only for a new format version; see docs/storage.md")
	}
	folder := filepath.Join("testdata", fmt.Sprint("v", formatVersion))
	add := func(name string, data []byte) {
		file, err := os.OpenFile(filepath.Join(folder, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		check(t, err)
		_, err = file.Write(data)
		check(t, errors.Join(err, file.Close()))
	}
	journal := contentOf(openJournal(t, copyOf(t, folder)))
	wantEveryKind(t, journal)
	text, err := json.Marshal(journal)
	check(t, err)
	add("journal.json", append(text, '\n'))

	dir := t.TempDir()
	s := openSamples(t, dir, SampleSettings{})
	for tick := range keptLongSamples {
		point := keptPoint(float64(tick) * keptInterval)
		if s.Append(keptLong, point); tick%20_000 == 19_990 {
			check(t, s.Flush(point.At))
		}
	}
	for i := range keptShortSamples {
		point := raw(float64(i), value(0, i))
		point.Load, point.Starts = math.NaN(), math.NaN()
		s.Append(keptShort, point)
	}
	check(t, s.Close())
	add(samplesName, readFile(t, filepath.Join(dir, samplesName)))
}
