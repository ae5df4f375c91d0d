package params

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
)

// Field is one key of a struct, with its value.
type Field struct {
	Key, Help, Unit string
	value           reflect.Value
}

// Fields lists a struct's keys in order, those of nested structs included.
func Fields[Struct any](of *Struct) []Field { return leaves(reflect.ValueOf(of).Elem(), "") }

func leaves(of reflect.Value, prefix string) (fields []Field) {
	for _, field := range members(of, prefix) {
		if field.value.Kind() == reflect.Struct {
			fields = append(fields, leaves(field.value, field.Key)...)
		} else {
			fields = append(fields, field)
		}
	}
	return fields
}

func members(of reflect.Value, prefix string) (fields []Field) {
	for declared, value := range of.Fields() {
		name, _, _ := strings.Cut(declared.Tag.Get("json"), ",")
		switch {
		case declared.Anonymous && name == "" && value.Kind() == reflect.Struct:
			fields = append(fields, members(value, prefix)...)
		case declared.IsExported() && name != "" && name != "-":
			fields = append(fields, Field{join(prefix, name), declared.Tag.Get("help"), declared.Tag.Get("unit"), value})
		}
	}
	return fields
}

// Null says that the field has no value.
func (f Field) Null() bool {
	return (f.value.Kind() == reflect.Pointer || f.value.Kind() == reflect.Slice) && f.value.IsNil()
}

// MarshalJSON writes the field's value.
func (f Field) MarshalJSON() ([]byte, error) { return json.Marshal(f.value.Interface()) }

// Numeric says that the field takes a number or a list of them.
func (f Field) Numeric() bool { return f.Whole() || f.zeroItem().CanFloat() }

// Whole says that the field takes only whole numbers.
func (f Field) Whole() bool { return f.zeroItem().CanInt() || f.zeroItem().CanUint() }

func (f Field) zeroItem() reflect.Value {
	item := f.value.Type()
	for item.Kind() == reflect.Pointer || item.Kind() == reflect.Slice {
		item = item.Elem()
	}
	return reflect.Zero(item)
}

// Numbers returns the field's number, or all those in its list.
func (f Field) Numbers() (numbers []float64) {
	switch value := reflect.Indirect(f.value); {
	case value.Kind() == reflect.Slice:
		for _, item := range value.Seq2() {
			numbers = append(numbers, Field{value: item}.Numbers()...)
		}
	case value.CanFloat():
		return []float64{value.Float()}
	case value.CanInt():
		return []float64{float64(value.Int())}
	case value.CanUint():
		return []float64{float64(value.Uint())}
	}
	return numbers
}

// Text writes the value as Set reads it, to so many significant digits, or in full if that is -1.
func (f Field) Text(digits int) string {
	var parts []string
	switch value := reflect.Indirect(f.value); {
	case f.Null():
		return "null"
	case value.Kind() == reflect.Slice:
		for _, item := range value.Seq2() {
			parts = append(parts, Field{value: item}.Text(digits))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case value.Kind() == reflect.Struct:
		for _, member := range members(value, "") {
			text := member.Text(digits)
			if member.value.Kind() == reflect.String || member.Null() {
				text = strconv.Quote(text)
			}
			parts = append(parts, member.Key+" = "+text)
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case value.CanFloat():
		return formatNumber(value.Float(), digits)
	default:
		return fmt.Sprint(value)
	}
}

func formatNumber(number float64, digits int) string {
	text := strconv.FormatFloat(number, 'g', digits, 64)
	// An availability must not be rounded up to a perfect one.
	for text == "1" && number < 1 {
		digits++
		text = strconv.FormatFloat(number, 'g', digits, 64)
	}
	return text
}

// Describe lists a struct's keys for a command's help: each with its meaning and unit, and with its value if asked.
func Describe[Struct any](of *Struct, withValues bool) string {
	var text strings.Builder
	describe(&text, Fields(of), withValues)
	return text.String()
}

func describe(text *strings.Builder, fields []Field, withValues bool) {
	const digits = 6
	for _, field := range fields {
		text.WriteString("  " + field.Key)
		if withValues {
			text.WriteString(" = " + field.Text(digits))
		}
		if field.Unit != "" {
			text.WriteString(" (" + field.Unit + ")")
		}
		text.WriteString("\n      " + field.Help + "\n")
		if item := field.zeroItem(); item.Kind() == reflect.Struct {
			describe(text, leaves(item, field.Key+".N"), false)
		}
	}
}
