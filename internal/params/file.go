package params

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxBytes = 256 << 10
	maxDepth = 16
)

// node is a parsed value: nil, a bool, a number, a string, a []node or a map[string]node.
type node = any

// File is a parsed file of parameters. The zero value sets nothing.
type File struct{ table map[string]node }

// Read parses up to 256 KiB of UTF-8 or UTF-16. It is JSON if it starts with a brace, and otherwise TOML.
func Read(input io.Reader) (File, error) {
	raw, err := io.ReadAll(io.LimitReader(input, maxBytes+1))
	if err != nil {
		return File{}, err
	}
	if len(raw) > maxBytes {
		return File{}, fmt.Errorf("larger than the limit of %d KiB for parameters", maxBytes>>10)
	}
	text, err := decodeText(raw)
	if err != nil {
		return File{}, err
	}
	var parsed node
	switch start := strings.TrimSpace(text); {
	case start == "":
		return File{}, errors.New("it is empty; give a JSON object or TOML")
	case start[0] == '{' || json.Valid([]byte(start)):
		parsed, err = parseJSON(text)
	case strings.HasPrefix(start, "//") || strings.HasPrefix(start, "/*"):
		return File{}, errors.New("JSON has no comments; remove them, or write TOML")
	default:
		parsed, err = parseTOML(text)
	}
	table, ok := parsed.(map[string]node)
	if err == nil && !ok {
		err = errors.New(`JSON must be one object, as in {"key": 1}`)
	}
	return File{table}, err
}

// decodeText returns UTF-8 with plain spaces and line ends. Keys and words are
// ASCII, so a byte of some code page can only be in a comment, and is replaced.
func decodeText(raw []byte) (string, error) {
	unmarked := unicode.UTF8
	if len(raw) >= 2 && raw[0] != 0 && raw[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	} else if len(raw) >= 2 && raw[0] == 0 && raw[1] != 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	decoded, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), raw)
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return "", errors.New("it is not text in UTF-8 or UTF-16; save it as UTF-8")
	}
	plain := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\u00a0", " ")
	return strings.TrimSuffix(plain.Replace(string(decoded)), "\x1a"), nil
}

func parseTOML(text string) (node, error) {
	table := map[string]node{}
	err := toml.Unmarshal([]byte(text), &table)
	if syntax, located := errors.AsType[*toml.DecodeError](err); located {
		line, _ := syntax.Position()
		return nil, syntaxError(text, line, "TOML", strings.TrimPrefix(err.Error(), "toml: "))
	}
	return table, err
}

func parseJSON(text string) (node, error) {
	fail := func(offset int64, err error) error {
		before := strings.TrimRight(text[:min(int(offset), len(text))], " \t\n")
		return syntaxError(text, 1+strings.Count(before, "\n"), "JSON", err.Error())
	}
	if syntax, bad := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), new(json.RawMessage))); bad {
		return nil, fail(syntax.Offset, syntax)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	value, err := nextJSON(decoder, 0)
	if err != nil {
		return nil, fail(decoder.InputOffset(), err)
	}
	return value, nil
}

// nextJSON goes token by token, since Unmarshal would let the last of two equal keys win in silence.
func nextJSON(decoder *json.Decoder, depth int) (node, error) {
	opening, err := decoder.Token()
	if _, nests := opening.(json.Delim); err != nil || !nests {
		return opening, err
	}
	if depth == maxDepth {
		return nil, fmt.Errorf("it is nested more than %d deep", maxDepth)
	}
	list, table := []node{}, map[string]node{}
	for decoder.More() {
		item, err := nextJSON(decoder, depth+1)
		if err != nil {
			return nil, err
		}
		if opening == json.Delim('[') {
			list = append(list, item)
			continue
		}
		key := fmt.Sprint(item)
		if _, repeated := table[key]; repeated {
			return nil, fmt.Errorf("the key %.60q is given twice", key)
		}
		if table[key], err = nextJSON(decoder, depth+1); err != nil {
			return nil, err
		}
	}
	_, err = decoder.Token()
	if opening == json.Delim('[') {
		return list, err
	}
	return table, err
}

func syntaxError(text string, line int, format, problem string) error {
	lines := strings.Split(text, "\n")
	source := strings.TrimSpace(lines[min(max(line, 1), len(lines))-1])
	switch _, value, assigns := strings.Cut(source, "="); {
	case strings.ContainsAny(source, "“”‘’"):
		problem = "it has curly quotes; use straight ones"
	case format == "JSON" && (strings.Contains(source, "//") || strings.Contains(source, "/*") || strings.Contains(source, "#")):
		problem = "JSON has no comments; remove them, or write TOML"
	case format == "JSON" && (strings.HasPrefix(problem, "invalid character '}' looking") || strings.HasPrefix(problem, "invalid character ']' looking")):
		problem += "; JSON allows no comma before a closing bracket"
	case format == "TOML" && assigns && !strings.ContainsAny(value, `"'[{`):
		problem += `; a decimal takes a point, and a word, a fraction or "null" takes quotes`
	}
	return fmt.Errorf("line %d is not valid %s: %.200s (%.60q)", line, format, problem, source)
}

// parseSetting reads the value of a KEY=VALUE. A bare one stays text, until the field says what it must be.
func parseSetting(text string, isList bool) (node, error) {
	switch {
	case text != "" && strings.ContainsRune(`[{"'`, rune(text[0])):
		if value, err := parseJSON(text); err == nil {
			return value, nil
		}
		var wrapped struct{ Value node }
		if err := toml.Unmarshal([]byte("Value = "+text), &wrapped); err == nil {
			return wrapped.Value, nil
		}
		if !isList || text[0] != '[' || !strings.HasSuffix(text, "]") {
			return nil, fmt.Errorf("%.60q is neither JSON nor TOML", text)
		}
		text = text[1 : len(text)-1]
	case !isList || text == "null":
		return text, nil
	case text == "":
		return []node{}, nil
	}
	var items []node
	for item := range strings.SplitSeq(text, ",") {
		items = append(items, strings.TrimSpace(item))
	}
	return items, nil
}
