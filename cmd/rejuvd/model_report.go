package main

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"strings"

	"rejuvd/internal/params"
	"rejuvd/internal/sweep"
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

// printSolution puts a long list under the table, so that it does not widen every row.
func printSolution(out io.Writer, s sweep.Solution, shown []string) error {
	const widest = 30
	var rows []row
	var long []string
	for _, field := range s.Pick(shown) {
		switch value := strings.TrimSpace(field.Text(sweep.ShownDigits) + " " + field.Unit); {
		case field.Null() && len(shown) == 0:
		case len(field.Text(sweep.ShownDigits)) > widest:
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

func printSweep(out io.Writer, s sweep.Sweep, shown []string) error {
	header, fields := s.Columns(shown)
	for i, field := range fields[0] {
		header[i] = sweep.WithUnit(header[i], field.Unit)
	}
	rows := []row{{cells: header}}
	for _, point := range fields {
		var cells []string
		for _, field := range point {
			cells = append(cells, sweep.Cell(field, sweep.ShownDigits))
		}
		rows = append(rows, row{cells: cells})
	}
	page := newPage(out)
	page.table(rows)
	return page.flush()
}

func writeSweepCSV(out io.Writer, s sweep.Sweep, shown []string) error {
	header, fields := s.Columns(shown)
	records := [][]string{header}
	for _, point := range fields {
		cells := make([]string, len(point))
		for i, field := range point {
			if !field.Null() {
				cells[i] = sweep.Cell(field, sweep.AllDigits)
			}
			if !field.Numeric() {
				cells[i] = textCell(cells[i])
			}
		}
		records = append(records, cells)
	}
	return csv.NewWriter(out).WriteAll(records)
}

func writeSweepJSON(out io.Writer, s sweep.Sweep) error {
	if len(s.Points[0].Params) == 0 {
		return writeJSON(out, s.Points[0].Solution.JSON)
	}
	type pointJSON struct {
		Params map[string]params.Field `json:"params"`
		Result json.RawMessage         `json:"result"`
	}
	var all struct {
		Points []pointJSON `json:"points"`
	}
	for _, point := range s.Points {
		varied := map[string]params.Field{}
		for _, field := range point.Params {
			varied[field.Key] = field
		}
		all.Points = append(all.Points, pointJSON{varied, point.Solution.JSON})
	}
	return writeJSON(out, all)
}
