// Package prommatrix decodes the series in Prometheus's answer to a range query, from a server or a saved file.
package prommatrix

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Series is one element of a matrix.
type Series struct {
	Labels Labels   `json:"metric"`
	Values []Sample `json:"values"`
}

// Sample is a value at a Unix time. The value may be NaN or infinite.
type Sample struct{ Time, Value float64 }

// UnmarshalJSON reads [1700000000.5, "42"].
func (s *Sample) UnmarshalJSON(pair []byte) error {
	time, value, _ := bytes.Cut(pair, []byte(","))
	var timeErr, valueErr error
	s.Time, timeErr = strconv.ParseFloat(string(bytes.Trim(time, "[ \t\r\n")), 64)
	s.Value, valueErr = strconv.ParseFloat(string(bytes.Trim(value, "]\" \t\r\n")), 64)
	return errors.Join(timeErr, valueErr)
}

// Labels tell a series from the others.
type Labels map[string]string

const metricLabel = "__name__"

// Metric is "" for the result of a computation.
func (l Labels) Metric() string { return l[metricLabel] }

// PlainName matches a name that needs no quotes.
var PlainName = regexp.MustCompile(`^[a-zA-Z_:][\w:]*$`)

// Selector writes the labels as PromQL does, so that no two series share a name.
func (l Labels) Selector() string {
	var metric string
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		switch {
		case name == metricLabel && PlainName.MatchString(l[name]):
			metric = l[name]
		case PlainName.MatchString(name):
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
