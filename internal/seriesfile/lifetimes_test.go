package seriesfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// Each form gives its runs, with + after a censored one, then its notes; or else its error.
var lifetimeForms = []struct{ input, runs, message string }{
	{"time,failed\n10,1\n20.5,0\n", "10 20.5+", ""},
	{"Failed;TIME\r\nTRUE;10\r\nfalse;20,5\r\n", "10 20.5+", ""},
	{"Runs of 2026\n\ntime failed\n10 yes\ntime failed\n20 No\n", "10 20+", ""},
	{"time,failed,\n10,1.0,\n20,0.0,\n", "10 20+", ""},
	{"time,censored\n10,0\n20,1\n", "10 20+", ""},
	{"time,censored\n10,failed\n20,censored\n", "10 20+", ""},
	{"time,failed,censored\n10,1,0\n20,0,1\n", "10 20+", ""},
	{"uptime (days),failed\n10,1\n20,0\n", "10 20+ ×86400", ""},
	{"time,failed\n2 h,1\n1 day,0\n", "7200 86400+ ×1", ""},
	{"hours,failed\n10,1\n20,0\n", "10 20+ ×3600", `took column "hours"`},
	{"time,status\n10,1\n20,0\n", "10 20+", "to mean a failure"},
	{"10,1\n20,0\n", "10 20+", `"field 2" to mean a failure`},
	{"yes,10\nno,20\n", "10 20+", `"field 1" to mean a failure`},
	{"time\n10\n20\n", "10 20", "every run was taken as a failure"},
	{"10\n20\n", "10 20", "every run was taken as a failure"},
	{"host,time,uptime,failed\na,2026-01-02,10,1\nb,2026-01-03,20,0\n", "10 20+", `did not use 2 columns: "host", "time"`},
	{"time,failed\n10,1\n0,0\n20,0\n", "10 20+", "censored at time 0, on line 3"},
	{"time,failed\n10,1\n,1\n20,0\n", "10 20+", "no value"},
	{"time\n1700000000\n1800000000\n", "1.7e+09 1.8e+09", "Unix times"},

	{"time,failed\n10,1\n0,1\n", "", "line 3: a failure at time 0"},
	{"time,failed\n10,1\n-4,0\n", "", `line 3: the time "-4" is negative`},
	{"time,failed\n10,1\n20,\n", "", `line 3: cannot tell from ""`},
	{"time,status\n10,1\n20,2\n", "", `line 3: cannot tell from "2"`},
	{"time,status\n10,F\n20,S\n", "", `line 3: cannot tell from "S"`},
	{"time\n10\n30\n20+\n", "", `line 4: "20+" is not a length of time`},
	{"time,failed,censored\n10,1,1\n", "", "disagree"},
	{"time,alive\n10,1\n20,0\n", "", `which runs failed from "alive"`},
	{"time,uptime,failed\n1,10,1\n", "", "which column holds the lifetimes"},
	{"failed\n1\n0\n", "", "which column holds the lifetimes"},
	{"time,failed,count\n10,1,5\n", "", "a row of its own"},
	{"time,failed\n2026-01-02 10:00,1\n", "", "dates or clock times"},
	{"time,failed\n10,1\nfailed,time\n0,20\n", "", "line 3 starts a table"},
	{"time,failed\n10 GiB,1\n", "", "not lengths of time"},
	{"time;failed\n1.234;1\n", "", "--decimal"},
	{"time,failed\n0,0\n", "", "no lifetimes"},
}

func readLifetimes(input string) (Lifetimes, string, error) {
	t, err := Read(strings.NewReader(input), Format{})
	if err != nil {
		return Lifetimes{}, "", err
	}
	l, err := t.Lifetimes()
	return l, strings.Join(t.Notes(), "\n"), err
}

func TestLifetimes(t *testing.T) {
	for _, form := range lifetimeForms {
		l, message, err := readLifetimes(form.input)
		var runs []string
		for i, time := range l.Times {
			if runs = append(runs, fmt.Sprint(time)); !l.Failed[i] {
				runs[i] += "+"
			}
		}
		if l.UnitSeconds > 0 {
			runs = append(runs, fmt.Sprint("×", l.UnitSeconds))
		}
		if err != nil {
			runs, message = nil, err.Error()
		}
		if got := strings.Join(runs, " "); got != form.runs || !strings.Contains(message, form.message) || form.message == "" && message != "" {
			t.Errorf("%q gives %q and %q, want %q and %q", form.input, got, message, form.runs, form.message)
		}
	}
}

func FuzzLifetimes(f *testing.F) {
	for _, form := range lifetimeForms {
		f.Add(form.input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		l, _, err := readLifetimes(input)
		unsound := func(time float64) bool { return !(time > 0) || math.IsInf(time, 1) }
		if err == nil && (len(l.Times) == 0 || len(l.Times) != len(l.Failed) || slices.ContainsFunc(l.Times, unsound)) {
			t.Errorf("%q gives %+v", input, l)
		}
	})
}
