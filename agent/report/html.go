package report

import (
	_ "embed" // for the page's template
	"html/template"
	"io"
	"strings"

	"rejuvd/estimator"
	"rejuvd/internal/chart"
)

//go:embed page.html
var pageTemplate string

// A tone is a class of the page's style sheet.
const (
	toneGood  = "good"
	toneWarn  = "warn"
	toneBad   = "bad"
	toneQuiet = "quiet"
)

type page struct {
	*Report
	Date, Tone string
	Sections   []section
}

type section struct {
	Title  string
	Blocks []block
}

// block is laid out in the order of its fields. Any may be empty.
type block struct {
	Heading, Text string
	Items         []string
	Chart         *chart.Chart
	Table         table
	Note          string
}

type table struct {
	Head []string
	Rows [][]cell
}

// cell has Small under its Text. A Tone makes it a badge, and Bar draws a bar of that many percent.
type cell struct {
	Text, Tone string
	Small      []string
	Bar        int
}

func text(main string, small ...string) cell {
	return cell{Text: main, Small: only(small, func(line string) bool { return line != "" })}
}

// WriteHTML writes the report as one page, with no script and nothing to fetch.
func (r *Report) WriteHTML(out io.Writer) error {
	// Scaled down to a phone, the wide chart's text would be unreadable, so each is drawn twice.
	parsed, err := template.New("page").Funcs(template.FuncMap{
		"wide": svgOf(chart.Size{Width: 680, Height: 250}), "narrow": svgOf(chart.Size{Width: 320, Height: 250}),
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return parsed.Execute(out, page{Report: r, Date: date(r.SampledAt), Tone: r.tone(), Sections: r.sections()})
}

func svgOf(size chart.Size) func(*chart.Chart) (template.HTML, error) {
	return func(c *chart.Chart) (template.HTML, error) {
		var svg strings.Builder
		err := size.WriteSVG(&svg, *c)
		return template.HTML(svg.String()), err // the chart escapes its texts
	}
}

func (r *Report) tone() string {
	switch {
	case r.hasStrandedGuest():
		return toneBad
	case r.Verdicts[estimator.Aging] > 0:
		return toneWarn
	case r.Verdicts[estimator.Stable] > 0:
		return toneGood
	}
	return toneQuiet
}
