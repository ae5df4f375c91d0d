package analysis

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/units"
)

// Options are what the user knows of the series, wherever those come from.
type Options struct {
	// Limit is nil if none was given.
	Limit *Limit
	// BytesPerValue is 0 if no unit was given.
	BytesPerValue float64
	// Direction is 1 for up, -1 for down and 0 to go by the name.
	Direction int
	// OneRun says that no series spans a restart.
	OneRun bool
}

// Limit is in its unit, or in each column's own if that is units.Plain.
type Limit struct {
	text   string
	amount float64
	unit   units.Unit
}

// ParseLimit takes a number, a size like 2GiB or a share like 90%.
func ParseLimit(text string) (*Limit, error) {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	if amount, err := strconv.ParseFloat(number, 64); err == nil && amount >= 0 && !math.IsInf(amount, 0) {
		if isPercent {
			return &Limit{text, amount / 100, units.Ratio}, nil
		}
		return &Limit{text, amount, units.Plain}, nil
	}
	amount, err := units.ParseSize(text)
	if err != nil {
		return nil, errors.New("write a number that is not negative, a size like 2GiB, or a share like 90%")
	}
	return &Limit{text, amount, units.Bytes}, nil
}

// applyLimit sets the limit of each series that it can be meant for.
func applyLimit(analyses []Result, limit Limit) error {
	// One number cannot be both a ceiling for what rises and a floor for what falls.
	anyRises := slices.ContainsFunc(analyses, func(a Result) bool { return !a.Falls })
	applied := false
	for i := range analyses {
		a := &analyses[i]
		if a.Falls && anyRises {
			continue
		}
		if limit.amount == 0 && !a.Falls {
			return fmt.Errorf("--limit %s is no limit for %.60q, which rises as it is used; give one above 0, or --direction down if it falls", limit.text, a.Name)
		}
		if a.Scale == 0 {
			a.inferUnit(limit)
		}
		switch limit.unit {
		case units.Plain:
			a.Limit = limit.amount
		case a.Unit:
			a.Limit = limit.amount / a.Scale
		default:
			continue
		}
		a.Limited, applied = true, true
	}
	if !applied && limit.unit == units.Bytes && slices.ContainsFunc(analyses, func(a Result) bool { return a.Scale == 0 }) {
		return fmt.Errorf("--limit %s is a size, but the unit of the values is not known; "+
			"give it with --unit, as in --unit KiB, or write the limit as a bare number in that unit", limit.text)
	} else if !applied {
		return fmt.Errorf("--limit %s is not in the unit of any series; write it as a bare number in the column's own unit", limit.text)
	}
	return nil
}

// inferUnit takes a limit's unit for a series that has none, where the values leave no doubt.
func (a *Result) inferUnit(limit Limit) {
	switch lowest, highest := slices.Min(a.Value), slices.Max(a.Value); {
	case limit.unit == units.Bytes && !a.Falls && highest*1024 > 4*limit.amount:
		// In KiB or anything larger, the values would be far past the limit.
		a.Unit, a.Scale = units.Bytes, 1
	case limit.unit == units.Ratio && lowest >= 0 && highest > 2 && highest <= 100:
		a.Unit, a.Scale = units.Ratio, 0.01
	}
}
