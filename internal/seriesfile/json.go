package seriesfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
)

var (
	jsonStart = regexp.MustCompile(`^\s*(\x60{3}\w*\s+)?(\[\s*)*\{\s*["}]`)
	// Python writes these, though JSON has no such numbers.
	notFinite = regexp.MustCompile(`(":\s*)(NaN|-?Infinity)`)
)

func isJSON(text string) bool { return jsonStart.MatchString(text[:min(len(text), headBytes)]) }

var errUnknownJSON = errors.New("this JSON is neither the result of a Prometheus range query nor a list of records with numbers, " +
	"as Proxmox's rrddata is; save it as CSV")

// readJSON reads Prometheus's matrix, or records that each hold one moment's values.
func readJSON(text string, b *book, format Format) (*Table, error) {
	if fenced, ok := strings.CutPrefix(strings.TrimSpace(text), "```"); ok {
		text = strings.TrimSuffix(strings.TrimLeftFunc(fenced, unicode.IsLetter), "```")
	}
	if isPrometheusJSON(text) {
		return readPrometheus(text, b.log)
	}
	if strings.Contains(text, "NaN") || strings.Contains(text, "Infinity") {
		text = notFinite.ReplaceAllString(text, "${1}null")
	}
	r := recordReader{decoder: json.NewDecoder(strings.NewReader(text)), text: text, sheet: b.sheet(""), line: 1}
	r.decoder.UseNumber()
	for b.err == nil {
		token, err := r.decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err == nil {
			err = r.walk(token, "", 0)
		}
		if err != nil {
			return nil, brokenJSON(text, r.decoder, err)
		}
	}
	if len(r.sheet.lines) < 2 && b.err == nil {
		return nil, errUnknownJSON
	}
	describeProxmox(r.sheet)
	format.Decimal = '.'
	return b.table(format)
}

func brokenJSON(text string, decoder *json.Decoder, err error) error {
	if errors.Is(err, errUnknownJSON) {
		return err
	}
	line := 1 + strings.Count(text[:min(int(decoder.InputOffset()), len(text))], "\n")
	return fmt.Errorf("the JSON from line %d on is broken or cut short: %s; save it again", line, quote(err.Error()))
}

// recordReader makes a row of each object that holds no list of objects, and passes through the envelope around them.
type recordReader struct {
	decoder *json.Decoder
	text    string
	sheet   *sheet
	// line is the number of the one at offset.
	line, offset int
}

// field is a value with the keys that lead to it from its record, as in "memory.rss".
type field struct{ name, value string }

const deepestJSON = 16

// walk reads the value that a token opens, as an element of a named list or a whole document.
func (r *recordReader) walk(token json.Token, list string, depth int) error {
	at := int(r.decoder.InputOffset())
	r.line, r.offset = r.line+strings.Count(r.text[r.offset:at], "\n"), at
	line, rows := r.line, len(r.sheet.lines)
	fields, err := r.value(token, "", depth)
	if err == nil && rows == len(r.sheet.lines) && token == json.Delim('{') {
		for _, f := range fields {
			r.sheet.put(f.name, f.value)
		}
		if list != "" && len(fields) > 0 && !r.sheet.has("series") {
			r.sheet.put("series", list)
		}
		r.sheet.endRow(line)
	}
	return err
}

func (r *recordReader) value(token json.Token, name string, depth int) (fields []field, err error) {
	switch token := token.(type) {
	case string:
		return []field{{name, token}}, nil
	case json.Number:
		return []field{{name, token.String()}}, nil
	case json.Delim:
	default:
		return nil, nil
	}
	if depth > deepestJSON || len(name) > headBytes {
		return nil, errUnknownJSON
	}
	for r.decoder.More() {
		inner, err := r.decoder.Token()
		if key, isKey := inner.(string); err == nil && isKey && token == json.Delim('{') {
			var more []field
			if inner, err = r.decoder.Token(); err == nil {
				more, err = r.value(inner, strings.TrimPrefix(name+"."+key, "."), depth+1)
			}
			if fields = append(fields, more...); len(fields) > maxColumns {
				return nil, errUnknownJSON
			}
		} else if err == nil {
			err = r.walk(inner, name, depth+1)
		}
		if err != nil {
			return nil, err
		}
	}
	_, err = r.decoder.Token()
	return fields, err
}

// describeProxmox adds the units that rrddata leaves out, for a node, a guest or a storage.
func describeProxmox(s *sheet) {
	if _, timed := s.indexOf["time"]; !timed {
		return
	}
	for range s.each("memtotal", "maxmem") {
		s.setBytes(1, "memtotal", "memused", "memavailable", "memfree", "swaptotal", "swapused", "roottotal", "rootused", "arcsize",
			"mem", "maxmem", "memhost", "disk", "maxdisk")
	}
}
