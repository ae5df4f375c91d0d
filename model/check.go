package model

import (
	"math"
	"slices"
	"strings"
)

// Positive refuses a value that is not a finite number above zero.
func Positive(key string, value float64) error {
	if value > 0 && !math.IsInf(value, 1) {
		return nil
	}
	return BadParam(key, "%v is impossible; it must be above 0", value)
}

// NotNegative refuses a value that is not a finite number from zero up.
func NotNegative(key string, value float64) error {
	if value >= 0 && !math.IsInf(value, 1) {
		return nil
	}
	return BadParam(key, "%v is impossible; it must be 0 or more", value)
}

// Within refuses a value outside a closed range.
func Within[Number int | float64](key string, value, least, most Number) error {
	if value >= least && value <= most {
		return nil
	}
	return BadParam(key, "%v is out of range; it must be from %v to %v", value, least, most)
}

// OneOf refuses a word that is not among the choices.
func OneOf[Word ~string](key string, value Word, choices ...Word) error {
	if slices.Contains(choices, value) {
		return nil
	}
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	return BadParam(key, "%q is not known; it must be one of %s", value, strings.Join(words, ", "))
}
