package configs

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// entry is a table's header or a key, as the file has it.
type entry struct {
	// offset is where it starts, in bytes.
	offset int
	// table is the one in force from here on.
	table string
	// path numbers the tables of a list from 1, as in "watch.2.name".
	path string
	// bare is the value, if that is a number or a boolean.
	bare string
}

// source tells where things stand in the file, which the decoder forgets.
type source struct {
	data    []byte
	entries []entry
}

// newSource reads as far as the first error of syntax.
func newSource(data []byte) source {
	s := source{data: data}
	var parser unstable.Parser
	var table, prefix string
	seen := map[string]int{}
	for parser.Reset(data); parser.NextExpression(); {
		node := parser.Expression()
		var e entry
		var names []string
		for keys := node.Key(); keys.Next(); {
			e.offset = int(keys.Node().Raw.Offset)
			names = append(names, strings.ToLower(string(keys.Node().Data)))
		}
		name := strings.Join(names, ".")
		if node.Kind == unstable.KeyValue {
			e.path = join(prefix, name)
			if value := node.Value(); value.Kind != unstable.String {
				e.bare = string(value.Data)
			}
		} else {
			table, prefix = name, name
			if node.Kind == unstable.ArrayTable {
				seen[name]++
				prefix = nthTable(name, seen[name])
			}
			e.path = prefix
		}
		e.table = table
		s.entries = append(s.entries, e)
	}
	return s
}

func join(table, name string) string { return strings.TrimPrefix(table+"."+name, ".") }

func nthTable(name string, position int) string { return name + "." + strconv.Itoa(position) }

func (s source) lineAt(offset int) int { return 1 + bytes.Count(s.data[:offset], []byte("\n")) }

// lineOf finds a key, or else the nearest table around it. It is 0 if the file has neither.
func (s source) lineOf(path string) int {
	for ; path != ""; path = path[:max(strings.LastIndex(path, "."), 0)] {
		for _, e := range s.entries {
			if e.path == path {
				return s.lineAt(e.offset)
			}
		}
	}
	return 0
}

// line returns a line's text and the table that it is in.
func (s source) line(number int) (text, table string) {
	start := 0
	for line := range bytes.Lines(s.data) {
		text = string(line)
		if number <= 1 {
			break
		}
		number, start = number-1, start+len(line)
	}
	for _, e := range s.entries {
		if e.offset < start {
			table = e.table
		}
	}
	return strings.TrimSpace(text), table
}
