package params

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

type gate struct {
	Primary float64   `json:"primary" help:"its rate" unit:"per day"`
	Standby []float64 `json:"standby"`
}

type load struct {
	Rate float64 `json:"rate" help:"how fast jobs come" unit:"per hour"`
}

type sample struct {
	load
	Policy   string    `json:"policy"`
	Seed     int64     `json:"seed"`
	Phases   uint8     `json:"phases"`
	Exact    bool      `json:"exact"`
	Interval *float64  `json:"interval,omitempty"`
	Times    []float64 `json:"times"`
	Gates    []gate    `json:"gates"`
	Server   struct {
		Stages int `json:"stages"`
	} `json:"server"`
	Hidden func() `json:"-"`
}

func defaults() sample {
	return sample{load: load{6}, Policy: "timer", Interval: new(24.0), Gates: []gate{{1, []float64{2}}, {3, nil}}}
}

func fromFile(text string) (sample, error) {
	s := defaults()
	file, err := Read(strings.NewReader(text))
	if err == nil {
		err = Apply(&s, file)
	}
	return s, err
}

const (
	sampleJSON = `{"rate": 0.25, "seed": 9007199254740993, "exact": true, "interval": null,
"times": [1, 2.5], "gates": [{"primary": 7}], "server": {"stages": 20.0}}
`
	sampleTOML = `# A comment
rate = "1/4"
seed = 9007199254740993
exact = true
interval = "null"
times = [1, 2.5]
server.stages = 2e1
[[gates]]
primary = 7
`
)

func wanted() sample {
	want := sample{load: load{0.25}, Policy: "timer", Seed: 1<<53 + 1, Exact: true, Times: []float64{1, 2.5}, Gates: []gate{{Primary: 7}}}
	want.Server.Stages = 20
	return want
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, text := range []string{sampleJSON, sampleTOML} {
		forms := []string{
			text, "\ufeff" + text, "\n\n " + text + "\x1a", strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"),
			strings.ReplaceAll(text, " ", "\u00a0"), strings.ReplaceAll(text, "comment", "caf\xe9"),
		}
		for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
			for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
				wide, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
				forms = append(forms, wide)
			}
		}
		for _, form := range forms {
			if got, err := fromFile(form); err != nil || !reflect.DeepEqual(got, wanted()) {
				t.Errorf("%q gives %+v, %v", form, got, err)
			}
		}
	}
}

func TestSettings(t *testing.T) {
	got := defaults()
	for _, setting := range []string{
		"rate = 1/4", "seed=9007199254740993", "exact=true", "interval=null", `policy="idle"`, "policy=timer", "server={stages = 20}",
		"times=", "times=[1/2]", "times=1, 3", "times[1]=2.5", `gates=[{"primary": 1}]`, "gates.0.primary=7",
	} {
		if err := Set(&got, setting); err != nil {
			t.Errorf("%s: %v", setting, err)
		}
	}
	if !reflect.DeepEqual(got, wanted()) {
		t.Errorf("%+v", got)
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		`{"rat": 1}`:                               `unknown key "rat"; the nearest known key is "rate"`,
		`{"stages": 1}`:                            `nearest known key is "server.stages"`,
		`{"gates": [{"primery": 1}]}`:              `nearest known key is "gates.0.primary"`,
		`{"rate": null}`:                           "rate: it must be a finite number",
		`{"rate": 1e999}`:                          "rate: it must be a finite number",
		`{"rate": "0,5"}`:                          `not "0,5"`,
		`{"server": 3}`:                            "server: it must be a table of keys, not 3",
		`{"policy": 3}`:                            "policy: it must be a word",
		"{\"rate\": 1,\n\"rate\": 2}":              `line 2 is not valid JSON: the key "rate" is given twice`,
		"{\"rate\": 1,\n}":                         "no comma before a closing bracket",
		"{\"rate\": 1 // fast\n}":                  "JSON has no comments",
		"{“rate”: 1}":                              "curly quotes",
		`{"rate": 1} {"rate": 2}`:                  "after top-level value",
		`[{"rate": 1}]`:                            "must be one object",
		"seed = 1\npolicy = idle":                  "line 2 is not valid TOML",
		"rate = 0,5":                               "a decimal takes a point",
		"rate = nan":                               "finite",
		"rate = 1\nrate = 2":                       "rate",
		" \n":                                      "empty",
		"\x00\x00\x01\x02":                         "not text",
		strings.Repeat(" ", maxBytes+1):            "limit of 256 KiB",
		`{"a":` + strings.Repeat("[", maxBytes-10): "depth",
		"a = " + strings.Repeat("[", maxBytes-10):  "not valid TOML",
	} {
		if _, err := fromFile(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %q", text, err, want)
		}
	}
}

func TestBadSettingsNameTheCause(t *testing.T) {
	for setting, want := range map[string]string{
		"rate": "not KEY=VALUE", "rate=": "finite", "rate=1/0": "finite", "rate.x=1": "no keys under it", "-=1": "unknown key",
		"seed=1.5": "whole number", "seed=1e30": "out of range", "phases=256": "out of range", "phases=-1": "out of range",
		"exact=maybe": "true or false", "times=1,x": "times.1:", "times=[1": "neither JSON nor TOML", "gates.2.primary=1": "it has 2, numbered from 0",
	} {
		if err := Set(new(defaults()), setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", setting, err, want)
		}
	}
}

func TestDescribe(t *testing.T) {
	help := Describe(new(defaults()), true)
	for _, want := range []string{"rate = 6 (per hour)\n      how fast jobs come", "interval = 24", "times = null", "server.stages = 0", "gates.N.primary (per day)"} {
		if !strings.Contains(help, want) {
			t.Errorf("no %q in:\n%s", want, help)
		}
	}
	if got := Fields(&load{1 - 4e-9})[0].Text(6); got != "0.999999996" {
		t.Errorf("nearly 1 is printed as %s", got)
	}
}

// checkRoundTrip requires that whatever was accepted can be written as JSON and read back.
func checkRoundTrip(t *testing.T, s sample) {
	s.Policy = ""
	encoded, err := json.Marshal(s)
	if err != nil {
		t.Fatal(err)
	}
	file, err := Read(strings.NewReader(string(encoded)))
	var again sample
	if len(encoded) <= maxBytes && (err != nil || Apply(&again, file) != nil || !reflect.DeepEqual(s, again)) {
		t.Fatalf("%s came back as %+v, %v", encoded, again, err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sampleJSON)
	f.Add(sampleTOML)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := fromFile(text); err == nil {
			checkRoundTrip(t, s)
		}
	})
}

func FuzzSet(f *testing.F) {
	for _, setting := range []string{"rate=1/3", "gates[0].standby=[1,2]", "gates={primary=1}", "interval=null"} {
		f.Add(setting)
	}
	f.Fuzz(func(t *testing.T, setting string) {
		if s := defaults(); Set(&s, setting) == nil {
			checkRoundTrip(t, s)
		}
	})
}
