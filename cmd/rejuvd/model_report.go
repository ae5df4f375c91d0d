package main

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"rejuvd/internal/params"
)

const (
	shownDigits = 6
	allDigits   = -1
)

func listModels(out io.Writer, models []publishedModel, asJSON bool) error {
	type entry struct {
		Name    string `json:"name"`
		Summary string `json:"summary"`
	}
	var list struct {
		Models []entry `json:"models"`
	}
	var rows []row
	for _, m := range models {
		list.Models = append(list.Models, entry{m.name, m.summary})
		rows = append(rows, row{cells: []string{m.name, m.summary}})
	}
	if asJSON {
		return writeJSON(out, list)
	}
	page := newPage(out)
	page.table(rows)
	page.blank()
	page.line("'rejuvd model NAME' solves the paper's own case, and 'rejuvd model NAME --help' gives its keys.")
	return page.flush()
}

// pick returns the results with these keys, or all if there are none.
func (s modelSolution) pick(keys []string) (picked []params.Field) {
	if len(keys) == 0 {
		return s.fields
	}
	for _, key := range keys {
		if at := slices.IndexFunc(s.fields, func(f params.Field) bool { return f.Key == key }); at >= 0 {
			picked = append(picked, s.fields[at])
		}
	}
	return picked
}

// print puts a long list under the table, so that it does not widen every row.
func (s modelSolution) print(out io.Writer, shown []string) error {
	const widest = 30
	var rows []row
	var long []string
	for _, field := range s.pick(shown) {
		switch value := strings.TrimSpace(field.Text(shownDigits) + " " + field.Unit); {
		case field.Null() && len(shown) == 0:
		case len(field.Text(shownDigits)) > widest:
			long = append(long, "", field.Key+": "+field.Help, "  "+value)
		default:
			rows = append(rows, row{cells: []string{field.Key, value, field.Help}})
		}
	}
	page := newPage(out)
	if len(rows) > 0 {
		page.table(rows)
	}
	for _, line := range long {
		page.line("%s", line)
	}
	return page.flush()
}

// columns has a row of fields for each point: the keys that vary, then the results.
// A result that only repeats one of those keys is left out.
func (s modelSweep) columns(shown []string) (header []string, rows [][]params.Field) {
	rows = make([][]params.Field, len(s.points))
	for i, point := range s.points {
		rows[i] = slices.Clone(point.params)
	}
	for _, field := range rows[0] {
		header = append(header, field.Key)
	}
	for _, result := range s.points[0].solution.pick(shown) {
		name, varied := result.Key, slices.Index(header, result.Key)
		at := func(point sweepPoint) params.Field { return point.solution.pick([]string{result.Key})[0] }
		if varied >= 0 && varied < len(s.points[0].params) {
			if !slices.ContainsFunc(s.points, func(p sweepPoint) bool { return at(p).Text(allDigits) != p.params[varied].Text(allDigits) }) {
				continue
			}
			name = "result." + name
		}
		header = append(header, name)
		for i, point := range s.points {
			rows[i] = append(rows[i], at(point))
		}
	}
	return header, rows
}

func (s modelSweep) print(out io.Writer, shown []string) error {
	header, fields := s.columns(shown)
	for i, field := range fields[0] {
		header[i] = withUnit(header[i], field.Unit)
	}
	rows := []row{{cells: header}}
	for _, point := range fields {
		var cells []string
		for _, field := range point {
			cells = append(cells, sweepCell(field, shownDigits))
		}
		rows = append(rows, row{cells: cells})
	}
	page := newPage(out)
	page.table(rows)
	return page.flush()
}

func (s modelSweep) writeCSV(out io.Writer, shown []string) error {
	header, fields := s.columns(shown)
	records := [][]string{header}
	for _, point := range fields {
		cells := make([]string, len(point))
		for i, field := range point {
			if !field.Null() {
				cells[i] = sweepCell(field, allDigits)
			}
			if !field.Numeric() {
				cells[i] = textCell(cells[i])
			}
		}
		records = append(records, cells)
	}
	return csv.NewWriter(out).WriteAll(records)
}

func (s modelSweep) writeJSON(out io.Writer) error {
	if len(s.points[0].params) == 0 {
		return writeJSON(out, s.points[0].solution.json)
	}
	type pointJSON struct {
		Params map[string]params.Field `json:"params"`
		Result json.RawMessage         `json:"result"`
	}
	var sweep struct {
		Points []pointJSON `json:"points"`
	}
	for _, point := range s.points {
		varied := map[string]params.Field{}
		for _, field := range point.params {
			varied[field.Key] = field
		}
		sweep.Points = append(sweep.Points, pointJSON{varied, point.solution.json})
	}
	return writeJSON(out, sweep)
}

// sweepCell writes a list of one number as that number.
func sweepCell(field params.Field, digits int) string {
	if field.Numeric() && len(field.Numbers()) == 1 {
		return strings.Trim(field.Text(digits), "[]")
	}
	return field.Text(digits)
}

func withUnit(name, unit string) string {
	if unit == "" || unit == name {
		return name
	}
	return name + " (" + unit + ")"
}
