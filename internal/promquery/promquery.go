// Package promquery reads series from a Prometheus server, a page at a time.
package promquery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"rejuvd/internal/seriesfile"
	"rejuvd/internal/units"
)

// Query says what to read, and from where.
type Query struct {
	// URL may have a path prefix, and a user and password, which are never printed.
	URL       string
	TokenFile string
	// Tenant is sent in the header TenantHeader, or in X-Scope-OrgID if that is empty.
	Tenant, TenantHeader string
	// Expression is in PromQL.
	Expression string
	// Since is how far back to read.
	Since time.Duration
	// Step is the time between samples, or 0 to suit the history that is there.
	Step time.Duration
}

type limits struct {
	series, samples, steps, requests, answerBytes int
	wait                                          time.Duration
}

// stated are the limits that the manual gives. The wait outlasts Prometheus's own, whose error says more.
var stated = limits{series: 10_000, samples: 20_000_000, steps: 1_000_000, requests: 2000, answerBytes: 64 << 20, wait: 150 * time.Second}

const (
	// mostPageSteps is Prometheus's limit on the points of a series in one answer.
	mostPageSteps = 11_000
	// The first page is short, to learn how many series there are without burdening the server.
	firstPageSteps = 100
	pageSamples    = 500_000

	usualSteps = 10_000
	// finestStep is a usual scrape interval. Finer steps would only repeat samples.
	finestStep = 15 * time.Second

	narrow = "narrow --query with labels, as in {job=\"node\"}"
)

// Fetch returns at least one series, in order of name, and notes on what was skipped or needs a look.
func Fetch(ctx context.Context, q Query) (series []seriesfile.Series, notes []string, err error) {
	return fetch(ctx, q, time.Now(), stated)
}

func fetch(ctx context.Context, q Query, end time.Time, limits limits) ([]seriesfile.Series, []string, error) {
	if err := q.check(limits); err != nil {
		return nil, nil, err
	}
	c, err := newClient(q.URL, q.TokenFile, limits)
	if err != nil {
		return nil, nil, err
	}
	if err := c.setTenant(q.TenantHeader, q.Tenant); err != nil {
		return nil, nil, err
	}
	end = end.Truncate(time.Second)
	step := cmp.Or(q.Step, stepFor(q.Since))
	h, err := c.readHistory(ctx, q.Expression, end, q.Since, step)
	if err == nil && q.Step == 0 && h.samples > 0 {
		// A young server has too few samples at a step that suits the whole range.
		held := end.Sub(time.Unix(int64(h.oldest), 0)) + step
		finer := max(stepFor(held), (held / time.Duration(max(limits.samples/2/len(h.series), 1))).Truncate(time.Second))
		if finer <= step/4 {
			h, err = c.readHistory(ctx, q.Expression, end, min(held, q.Since), finer)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	series, notes := h.result(q.Expression)
	switch {
	case len(h.series) == 0:
		err = fmt.Errorf("%s has no series for %q in the last %s; check the spelling of the metric and its labels, or give a longer --since",
			c.base, q.Expression, units.Span(q.Since.Seconds()))
	case len(series) == 0:
		err = fmt.Errorf("%q gives only NaN, infinities or histograms; look for a division by zero, or use histogram_quantile", q.Expression)
	}
	return series, notes, err
}

func (q Query) check(limits limits) error {
	switch {
	case strings.TrimSpace(q.Expression) == "":
		return errors.New("--query is empty; give a metric, such as node_memory_MemAvailable_bytes")
	case q.Step%time.Second != 0:
		return errors.New("--step must be a whole number of seconds")
	case q.Since <= q.Step:
		return errors.New("--since must be longer than --step")
	case q.Step > 0 && q.Since/q.Step > time.Duration(limits.steps):
		return fmt.Errorf("--since holds %d steps, and the limit is %d; give a longer --step, or none", q.Since/q.Step, limits.steps)
	}
	return nil
}

func stepFor(span time.Duration) time.Duration {
	return (span / usualSteps).Truncate(finestStep) + finestStep
}

// readHistory pages from the newest samples back, and shortens its pages if the server finds them too large.
func (c *client) readHistory(ctx context.Context, expression string, end time.Time, since, step time.Duration) (*history, error) {
	h := &history{series: map[string]*gathered{}, warnings: map[string]bool{}, oldest: math.Inf(1)}
	page, longest := firstPageSteps, mostPageSteps
	for left, requests := int(since/step)+1, 0; left > 0; requests++ {
		if requests == c.limits.requests {
			return nil, fmt.Errorf("the server gives so little at a time that %d requests were not enough; %s, or give a longer --step", requests, narrow)
		}
		page = min(page, left, longest)
		start := end.Add(-time.Duration(page-1) * step)
		a, err := c.queryRange(ctx, expression, start, end, step)
		if errors.Is(err, errPageTooLarge) && page > 1 {
			longest = page / 2
			continue
		} else if err != nil {
			return nil, err
		}
		h.add(a)
		for _, warning := range a.Warnings {
			h.warnings[c.quote(warning)] = true
		}
		if len(h.series) > c.limits.series {
			return nil, fmt.Errorf("the query gives more than %d series; %s, or merge them with sum by (...)", c.limits.series, narrow)
		} else if h.samples > c.limits.samples {
			return nil, fmt.Errorf("the query gives more than %d samples; %s, or give a --step longer than %s", c.limits.samples, narrow, step)
		}
		end, left = start.Add(-step), left-page
		page = max(pageSamples/max(len(a.Data.Result), 1), 1)
	}
	return h, nil
}

// history is the pages so far, joined.
type history struct {
	series           map[string]*gathered
	warnings         map[string]bool
	samples, skipped int
	oldest           float64
}

// gathered is one series, newest sample first.
type gathered struct {
	metric      string
	time, value []float64
}

func (h *history) add(a answer) {
	for _, result := range a.Data.Result {
		name := result.Labels.Selector()
		g := h.series[name]
		if g == nil {
			g = &gathered{metric: result.Labels.Metric()}
			h.series[name] = g
		}
		for _, s := range slices.Backward(result.Values) {
			switch {
			case math.IsNaN(s.Time+s.Value) || math.IsInf(s.Time+s.Value, 0):
				h.skipped++
			// A caching proxy may align pages to the step, so that they overlap.
			case len(g.time) == 0 || s.Time < g.time[len(g.time)-1]:
				g.time, g.value = append(g.time, s.Time), append(g.value, s.Value)
				h.samples, h.oldest = h.samples+1, min(h.oldest, s.Time)
			}
		}
	}
}

func (h *history) result(expression string) (all []seriesfile.Series, notes []string) {
	for _, warning := range slices.Sorted(maps.Keys(h.warnings)) {
		notes = append(notes, "the server warns: "+warning)
	}
	if h.skipped > 0 {
		notes = append(notes, fmt.Sprintf("values skipped as NaN or infinite: %d", h.skipped))
	}
	queried, counter, computed := soleMetric(expression), "", false
	for _, name := range slices.Sorted(maps.Keys(h.series)) {
		g := h.series[name]
		if len(g.time) == 0 {
			continue
		}
		metric := cmp.Or(g.metric, queried)
		s := seriesfile.OfMetric(metric)
		slices.Reverse(g.time)
		slices.Reverse(g.value)
		s.Name, s.Time, s.Value, s.Dated = cmp.Or(name, expression), g.time, g.value, true
		all = append(all, s)
		computed = computed || metric == ""
		if strings.HasSuffix(metric, "_total") {
			counter = metric
		}
	}
	if empty := len(h.series) - len(all); empty > 0 {
		notes = append(notes, fmt.Sprintf("series skipped for holding no numbers: %d", empty))
	}
	if counter != "" {
		notes = append(notes, fmt.Sprintf("%q is named like a counter, which grows by nature; if it is one, query its rate()", counter))
	}
	if computed && seriesfile.OfMetric(selection.ReplaceAllString(expression, " ")).Falls {
		notes = append(notes, "the query computes with what is left of a resource; if its result falls with use, give --direction down")
	}
	return all, notes
}
