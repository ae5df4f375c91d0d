package sweep

import (
	"slices"
	"strings"

	"rejuvd/internal/params"
)

// How many digits of a number are written.
const (
	ShownDigits = 6
	AllDigits   = -1
)

// Columns has a row of fields for each point: the keys that vary, then the results.
// A result that only repeats one of those keys is left out.
func (s Sweep) Columns(shown []string) (header []string, rows [][]params.Field) {
	rows = make([][]params.Field, len(s.Points))
	for i, point := range s.Points {
		rows[i] = slices.Clone(point.Params)
	}
	for _, field := range rows[0] {
		header = append(header, field.Key)
	}
	for _, result := range s.Points[0].Solution.Pick(shown) {
		name, varied := result.Key, slices.Index(header, result.Key)
		at := func(point Point) params.Field { return point.Solution.Pick([]string{result.Key})[0] }
		if varied >= 0 && varied < len(s.Points[0].Params) {
			if !slices.ContainsFunc(s.Points, func(p Point) bool { return at(p).Text(AllDigits) != p.Params[varied].Text(AllDigits) }) {
				continue
			}
			name = "result." + name
		}
		header = append(header, name)
		for i, point := range s.Points {
			rows[i] = append(rows[i], at(point))
		}
	}
	return header, rows
}

// Cell writes a list of one number as that number.
func Cell(field params.Field, digits int) string {
	if field.Numeric() && len(field.Numbers()) == 1 {
		return strings.Trim(field.Text(digits), "[]")
	}
	return field.Text(digits)
}

// WithUnit labels a column or an axis.
func WithUnit(name, unit string) string {
	if unit == "" || unit == name {
		return name
	}
	return name + " (" + unit + ")"
}
