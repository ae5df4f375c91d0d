package seriesfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"rejuvd/internal/prommatrix"
)

var prometheusKey = regexp.MustCompile(`"(resultType|errorType)"\s*:|"metric"\s*:\s*\{|"values"\s*:\s*\[\s*\[\s*[\d.]+\s*,\s*"`)

func isPrometheusJSON(text string) bool {
	return prometheusKey.MatchString(text[:min(len(text), headBytes)])
}

// savedAnswer is any layer of an answer that a client may have saved: all of it, its data, or one series.
type savedAnswer struct {
	Error  string              `json:"error"`
	Data   *savedAnswer        `json:"data"`
	Result []prommatrix.Series `json:"result"`
	prommatrix.Series
}

// readPrometheus joins the series of one or more answers, such as the pages of a long range.
func readPrometheus(text string, log *noteLog) (*Table, error) {
	joined := map[string]*prommatrix.Series{}
	var names []string
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		var answer savedAnswer
		var into any = &answer
		if strings.HasPrefix(strings.TrimSpace(text[decoder.InputOffset():]), "[") {
			into = &answer.Result
		}
		if err := decoder.Decode(into); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, brokenJSON(text, decoder, err)
		} else if answer.Error != "" {
			return nil, fmt.Errorf("this is an error from Prometheus, not a result: %s; correct the query", quote(answer.Error))
		}
		for _, s := range append(cmp.Or(answer.Data, &answer).Result, answer.Series) {
			if name := s.Labels.Selector(); joined[name] != nil {
				joined[name].Values = append(joined[name].Values, s.Values...)
			} else if len(s.Values) > 0 {
				joined[name], names = &s, append(names, name)
			}
		}
		if len(names) > maxSeries {
			return nil, errTooManySeries
		}
	}
	t := &Table{log: log, columns: []column{newColumn("value")}}
	for _, name := range names {
		if s := t.savedSeries(cmp.Or(name, "value"), *joined[name]); len(s.Time) > 0 {
			t.ready = append(t.ready, s)
		}
	}
	if t.ready == nil {
		return nil, errors.New("this answer from Prometheus holds no series over time; save that of /api/v1/query_range")
	}
	return t, nil
}

func (t *Table) savedSeries(name string, saved prommatrix.Series) Series {
	s := OfMetric(saved.Labels.Metric())
	s.Name, s.Dated, s.labels = name, true, slices.Collect(maps.Values(saved.Labels))
	samples := slices.DeleteFunc(saved.Values, func(at prommatrix.Sample) bool { return !(math.Abs(at.Time)+math.Abs(at.Value) <= largest) })
	if len(samples) < len(saved.Values) {
		t.log.once("NaN", "skipped values that are NaN or infinite, the first in %s", quote(name))
	}
	if strings.HasSuffix(saved.Labels.Metric(), "_total") {
		t.log.once("counter", "%s is named like a counter, which grows by nature; if it is one, query its rate()", quote(saved.Labels.Metric()))
	}
	slices.SortStableFunc(samples, func(a, b prommatrix.Sample) int { return cmp.Compare(a.Time, b.Time) })
	for _, at := range slices.CompactFunc(samples, func(a, b prommatrix.Sample) bool { return a.Time == b.Time }) {
		s.Time, s.Value = append(s.Time, at.Time), append(s.Value, at.Value)
	}
	return s
}

// readySeries picks by the metric, the value of a label, or the full name.
func (t *Table) readySeries(selection Selection) ([]Series, error) {
	if selection.Time != "" || selection.By != "" || selection.Interval > 0 {
		return nil, errors.New("series from Prometheus have their own times and labels; leave out --time, --interval and --by")
	}
	if selection.Column == "" || selection.Column == "value" {
		return t.ready, nil
	}
	if kept := keepNamed(slices.Clone(t.ready), selection.Column); len(kept) > 0 {
		return kept, nil
	}
	return nil, fmt.Errorf("no metric, label or series %s; leave out --column to see them all", quote(selection.Column))
}
