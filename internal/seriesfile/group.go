package seriesfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// labelColumn holds a column of text as a number for each distinct cell.
type labelColumn struct {
	index int
	texts []string
	idOf  map[string]int32
	// ids stays nil while every row has the first text.
	ids  []int32
	last int32
	// sparse says that an empty cell stands for the text above it.
	sparse bool
}

func (c *labelColumn) add(cell string, row int) {
	if c.texts == nil || cell != c.texts[c.last] && (cell != "" || !c.sparse) {
		id, known := c.idOf[cell]
		// Past the limit on series it no longer matters which text a row has.
		if !known && len(c.texts) <= maxSeries {
			id = int32(len(c.texts))
			c.idOf[cell], c.texts = id, append(c.texts, cell)
		}
		c.last = id
	}
	if len(c.texts) > 1 {
		if c.ids == nil {
			c.ids = make([]int32, row)
		}
		c.ids = append(c.ids, c.last)
	}
}

// at gives a row's text, without the apostrophe that keeps a spreadsheet from running it as a formula.
func (c *labelColumn) at(row int32) string {
	text := c.texts[0]
	if c.ids != nil {
		text = c.texts[c.ids[row]]
	}
	if len(text) > 1 && text[0] == '\'' && strings.Contains("=+-@\t\r\n '", text[1:2]) {
		text = text[1:]
	}
	return strings.Clone(text) // so that the file's text can be freed
}

// isKey tells the columns that surely say whose sample a row is.
func (t *Table) isKey(index int) bool {
	c := t.columns[index]
	if c.role != unknownRole {
		return c.role == keyRole
	}
	switch c.bare {
	case "pid", "tgid", "tid":
		return true
	case "cpu":
		return t.isIdentifier(index) && !t.isPidstat()
	case "host", "hostname", "node", "instance", "server", "vm", "guest", "domain", "pod", "container", "service", "process",
		"command", "cmd", "comm", "name", "series", "metric", "target", "signal", "dev", "device", "iface", "filesystem":
		return c.isText()
	}
	return false
}

// chooseKeys picks the columns that tell series apart: the well-known ones, and any other that explains why times repeat.
func (f *frame) chooseKeys(labels []int, by int, untimed bool) []int {
	var keys []int
	for _, i := range labels {
		if (f.labels[i].ids != nil || f.table.sheet != nil && f.table.sheet.named) && (i == by || by < 0 && f.table.isKey(i)) {
			keys = append(keys, i)
		}
	}
	for _, i := range labels {
		if untimed || f.labels[i].ids == nil || slices.Contains(keys, i) || len(f.labels[i].texts) > len(f.time)/2 {
			continue
		}
		if before := f.repeats(keys); before < len(f.time)/4 {
			break
		} else if f.repeats(append(keys, i)) < before*3/4 {
			keys = append(keys, i)
		}
	}
	// "libvirtd 812" reads better than "812 libvirtd".
	if command := f.table.named("command", "cmd", "comm"); slices.Contains(keys, command) {
		keys = append([]int{command}, slices.DeleteFunc(keys, func(i int) bool { return i == command })...)
	}
	return keys
}

// repeats counts the rows whose time another row with the same keys has already.
func (f *frame) repeats(keys []int) (count int) {
	groups, err := f.split(keys, 1)
	if err != nil {
		return len(f.time)
	}
	for _, g := range groups {
		times := slices.Clone(g.pick(f.time))
		slices.Sort(times)
		count += len(g) - len(slices.Compact(times))
	}
	return count
}

// group lists the rows of one series.
type group []int32

// split groups the rows by their keys, in the order in which the groups first appear. Each will make width series.
func (f *frame) split(keys []int, width int) ([]group, error) {
	member, count := make([]int32, len(f.time)), 1
	for _, key := range keys {
		if f.labels[key].ids == nil {
			continue
		}
		ids := map[[2]int32]int32{}
		for row, label := range f.labels[key].ids {
			pair := [2]int32{member[row], label}
			id, known := ids[pair]
			if !known {
				id = int32(len(ids))
				ids[pair] = id
				if len(ids)*max(width, 1) > maxSeries {
					return nil, fmt.Errorf("column %s splits the rows into more than the limit of %d series; pick one column with --column, or keep fewer rows",
						quote(f.table.columns[key].name), maxSeries)
				}
			}
			member[row] = id
		}
		count = len(ids)
	}
	sizes, groups := make([]int, count), make([]group, count)
	for _, id := range member {
		sizes[id]++
	}
	for id, size := range sizes {
		groups[id] = make(group, 0, size)
	}
	for row, id := range member {
		if !math.IsNaN(f.time[row]) {
			groups[id] = append(groups[id], int32(row))
		}
	}
	return slices.DeleteFunc(groups, func(g group) bool { return len(g) == 0 }), nil
}

func (f *frame) labelsOf(g group, keys []int) []string {
	var labels []string
	if s := f.table.sheet; s != nil && s.title != "" {
		labels = append(labels, s.title)
	}
	for _, key := range keys {
		if label := f.labels[key].at(g[0]); !isMissing(label) {
			labels = append(labels, label)
		}
	}
	return labels
}

// having keeps the rows that have a value.
func (g group) having(values []float64) group {
	missing := func(row int32) bool { return math.IsNaN(values[row]) }
	if !slices.ContainsFunc(g, missing) {
		return g
	}
	return slices.DeleteFunc(slices.Clone(g), missing)
}

// pick copies nothing where the rows follow one another.
func (g group) pick(values []float64) []float64 {
	if len(g) > 0 && int(g[len(g)-1]-g[0]) == len(g)-1 && slices.IsSorted(g) {
		return slices.Clip(values[g[0] : int(g[0])+len(g)])
	}
	picked := make([]float64, len(g))
	for k, row := range g {
		picked[k] = values[row]
	}
	return picked
}
