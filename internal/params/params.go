// Package params fills a struct from a JSON or TOML file and from KEY=VALUE settings, and describes it.
//
// A field's tags are json (its key), help and unit. Embedded structs are flattened, a nested key is
// written server.technique, and an item of a list gates.0.primary. A list is always replaced whole.
// A pointer or a list may be null, which TOML spells "null". A number may be a fraction, "1/168".
package params

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/suggest"
)

// Apply sets the keys that a file has, and leaves the others as they are.
func Apply[Struct any](target *Struct, file File) error {
	return assign(reflect.ValueOf(target).Elem(), "", file.table)
}

// Set applies one KEY=VALUE. The value is as in JSON or TOML, but a word needs no quotes and a list no brackets.
func Set[Struct any](target *Struct, setting string) error {
	key, text, found := strings.Cut(setting, "=")
	if !found {
		return fmt.Errorf("%.60q is not KEY=VALUE", setting)
	}
	key, text = strings.TrimSpace(key), strings.TrimSpace(text)
	field, err := Find(target, key)
	if err != nil {
		return err
	}
	value, err := parseSetting(text, field.value.Kind() == reflect.Slice)
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return assign(field.value, key, value)
}

// Fill applies a file and then the settings, and stops at the first fault.
func Fill[Struct any](target *Struct, file File, settings []string) error {
	err := Apply(target, file)
	for i := 0; err == nil && i < len(settings); i++ {
		err = Set(target, settings[i])
	}
	return err
}

// Find returns the field that a key names. Its error for an unknown key names the nearest known one.
func Find[Struct any](of *Struct, key string) (Field, error) {
	return find(reflect.ValueOf(of).Elem(), "", key)
}

func find(root reflect.Value, prefix, key string) (Field, error) {
	found := Field{Key: prefix, value: root}
	for name := range strings.SplitSeq(strings.NewReplacer("[", ".", "]", "").Replace(key), ".") {
		switch found.value.Kind() {
		case reflect.Struct:
			known := members(found.value, found.Key)
			at := slices.IndexFunc(known, func(f Field) bool { return f.Key == join(found.Key, name) })
			if at < 0 {
				return Field{}, unknownKey(join(prefix, key), name, leaves(found.value, found.Key))
			}
			found = known[at]
		case reflect.Slice:
			index, err := strconv.Atoi(name)
			if err != nil || index < 0 || index >= found.value.Len() {
				return Field{}, fmt.Errorf("%s has no item %.60q; it has %d, numbered from 0", found.Key, name, found.value.Len())
			}
			found.Key, found.value = join(found.Key, name), found.value.Index(index)
		default:
			return Field{}, fmt.Errorf("unknown key %.60q; %s has no keys under it", join(prefix, key), found.Key)
		}
	}
	return found, nil
}

func unknownKey(key, name string, known []Field) error {
	keys := make([]string, len(known))
	for i, field := range known {
		keys[i] = field.Key
	}
	nearest := suggest.Nearest(key, keys)
	// A key that lacks only its section is nearer than any spelling.
	if at := slices.IndexFunc(keys, func(k string) bool { return strings.HasSuffix(k, "."+name) }); at >= 0 {
		nearest = keys[at]
	}
	return fmt.Errorf("unknown key %.60q; the nearest known key is %q", key, nearest)
}

func assign(target reflect.Value, key string, value node) error {
	kind := target.Kind()
	if (value == nil || value == "null") && (kind == reflect.Pointer || kind == reflect.Slice) {
		target.SetZero()
		return nil
	}
	switch kind {
	case reflect.Pointer:
		fresh := reflect.New(target.Type().Elem())
		if !target.IsNil() {
			fresh.Elem().Set(target.Elem())
		}
		target.Set(fresh)
		return assign(fresh.Elem(), key, value)
	case reflect.Struct:
		return assignTable(target, key, value)
	case reflect.Slice:
		return assignList(target, key, value)
	case reflect.String:
		word, ok := value.(string)
		if !ok {
			return mismatch(key, value, "a word")
		}
		target.SetString(word)
	case reflect.Bool:
		truth, err := strconv.ParseBool(fmt.Sprint(value))
		if err != nil {
			return mismatch(key, value, "true or false")
		}
		target.SetBool(truth)
	default:
		return assignNumber(target, key, value)
	}
	return nil
}

func assignTable(target reflect.Value, key string, value node) error {
	table, ok := value.(map[string]node)
	if !ok {
		return mismatch(key, value, "a table of keys")
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		field, err := find(target, key, name)
		if err == nil {
			err = assign(field.value, field.Key, table[name])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func assignList(target reflect.Value, key string, value node) error {
	items, ok := value.([]node)
	if !ok {
		items = []node{value}
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := assign(target.Index(i), join(key, strconv.Itoa(i)), item); err != nil {
			return err
		}
	}
	return nil
}

func assignNumber(target reflect.Value, key string, value node) error {
	text := strings.TrimSpace(fmt.Sprint(value))
	number, err := ParseNumber(text)
	if err != nil {
		return mismatch(key, value, "a finite number, such as 0.5, 1e-3 or 1/168")
	}
	if target.CanFloat() {
		target.SetFloat(number)
		return nil
	}
	// Not by way of a float where that can be helped, since a seed needs all its digits.
	whole, err := strconv.ParseInt(text, 10, 64)
	if err != nil && number == math.Trunc(number) && math.Abs(number) <= 1<<53 {
		whole, err = int64(number), nil
	}
	switch {
	case err == nil && target.CanInt() && !target.OverflowInt(whole):
		target.SetInt(whole)
	case err == nil && target.CanUint() && whole >= 0 && !target.OverflowUint(uint64(whole)):
		target.SetUint(uint64(whole))
	case number == math.Trunc(number):
		return fmt.Errorf("%s: %.60s is out of range", key, text)
	default:
		return mismatch(key, value, "a whole number")
	}
	return nil
}

// ParseNumber reads a finite number, or a fraction such as 1/168.
func ParseNumber(text string) (float64, error) {
	above, below, isFraction := strings.Cut(strings.ReplaceAll(text, "−", "-"), "/")
	number, err := strconv.ParseFloat(strings.TrimSpace(above), 64)
	if err == nil && isFraction {
		var divisor float64
		divisor, err = strconv.ParseFloat(strings.TrimSpace(below), 64)
		number /= divisor
	}
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, fmt.Errorf("%.60q is not a finite number, such as 0.5, 1e-3 or 1/168", text)
	}
	return number, nil
}

func mismatch(key string, value node, want string) error {
	given := fmt.Sprintf("%.60s", fmt.Sprint(value))
	switch value.(type) {
	case nil:
		given = "null"
	case string:
		given = strconv.Quote(given)
	case []node:
		given = "a list"
	case map[string]node:
		given = "a table"
	}
	return fmt.Errorf("%s: it must be %s, not %s", key, want, given)
}

func join(prefix, name string) string {
	if prefix == "" {
		return name
	}
	return prefix + "." + name
}
