package promquery

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// answer is the body of a reply from /api/v1/query_range.
type answer struct {
	Status   string   `json:"status"`
	Error    string   `json:"error"`
	Warnings []string `json:"warnings"`
	Data     struct {
		ResultType string `json:"resultType"`
		Result     []struct {
			Labels labels   `json:"metric"`
			Values []sample `json:"values"`
		} `json:"result"`
	} `json:"data"`
}

func parseAnswer(body []byte) (a answer, err error) {
	if err = json.Unmarshal(body, &a); err == nil && a.Status == "success" && a.Data.ResultType != "matrix" {
		err = errors.New("the result is not a matrix")
	}
	return a, err
}

type sample struct{ time, value float64 }

// UnmarshalJSON reads [1700000000.5, "42"].
func (s *sample) UnmarshalJSON(pair []byte) error {
	time, value, _ := bytes.Cut(pair, []byte(","))
	var timeErr, valueErr error
	s.time, timeErr = strconv.ParseFloat(string(bytes.Trim(time, "[ \t\r\n")), 64)
	s.value, valueErr = strconv.ParseFloat(string(bytes.Trim(value, "]\" \t\r\n")), 64)
	return errors.Join(timeErr, valueErr)
}

type labels map[string]string

const metricLabel = "__name__"

var plainName = regexp.MustCompile(`^[a-zA-Z_:][\w:]*$`)

// selector writes the labels as PromQL does, so that no two series share a name.
func (l labels) selector() string {
	var metric string
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		switch {
		case name == metricLabel && plainName.MatchString(l[name]):
			metric = l[name]
		case plainName.MatchString(name):
			pairs = append(pairs, fmt.Sprintf("%s=%q", name, l[name]))
		default:
			pairs = append(pairs, fmt.Sprintf("%q=%q", name, l[name]))
		}
	}
	if len(pairs) == 0 {
		return metric
	}
	return metric + "{" + strings.Join(pairs, ",") + "}"
}

var (
	// selection is the part of an expression that only picks or groups series.
	selection = regexp.MustCompile(`\{(?:"(?:\\.|[^"\\])*"|[^}"])*\}|\[[^\]]*\]|\b(?:by|without)\s*\([^)]*\)`)
	// sameKind opens a call whose result has its argument's unit and direction.
	sameKind = regexp.MustCompile(`\b(?:sum|(?:avg|min|max|last)(?:_over_time)?)\s*\(`)
)

// soleMetric finds the metric in an expression like sum by (host) (free_bytes), whose results
// lose its name but keep its meaning. It returns "" for anything that computes more.
func soleMetric(expression string) string {
	rest := sameKind.ReplaceAllString(selection.ReplaceAllString(expression, " "), "(")
	return plainName.FindString(strings.Trim(rest, "() \t\r\n"))
}
