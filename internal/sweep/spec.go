package sweep

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/params"
)

const usualSweepSteps = 20

// Spec says which keys vary, in the words of the flags. The zero value asks for one plain solve.
type Spec struct {
	Along  []string // --sweep
	By     string
	Points int
	Log    bool
}

// sweptKey is a key with the values that it takes, as --set would be given them.
type sweptKey struct {
	key    string
	values []string
}

func (f Spec) parse(base problem) (by sweptKey, along []sweptKey, err error) {
	if f.By != "" {
		if by, err = parseSweptKey(base, f.By, 0, false); err != nil {
			return by, nil, fmt.Errorf("--by: %w", err)
		}
	}
	// Keys that move together keep in step only if their values are evenly spaced.
	if len(f.Along) > 1 {
		f.Points = cmp.Or(f.Points, usualSweepSteps+1)
	}
	for _, text := range f.Along {
		swept, err := parseSweptKey(base, text, f.Points, f.Log)
		switch {
		case err != nil:
			return by, nil, fmt.Errorf("--sweep: %w", err)
		case swept.key == by.key || slices.ContainsFunc(along, func(other sweptKey) bool { return other.key == swept.key }):
			return by, nil, fmt.Errorf("--sweep: %s is varied twice", swept.key)
		case len(along) > 0 && len(swept.values) != len(along[0].values):
			return by, nil, fmt.Errorf("--sweep: %s has %d values and %s has %d; keys that move together need as many each (see --points), and --by gives every pair",
				along[0].key, len(along[0].values), swept.key, len(swept.values))
		}
		along = append(along, swept)
	}
	return by, along, nil
}

func parseSweptKey(base problem, text string, points int, log bool) (sweptKey, error) {
	key, values, found := strings.Cut(text, "=")
	if !found {
		return sweptKey{}, fmt.Errorf("%.60q is not KEY=FROM:TO or KEY=A,B,C", text)
	}
	field, err := base.param(strings.TrimSpace(key))
	if err != nil {
		return sweptKey{}, err
	}
	ends := strings.Split(values, ":")
	switch {
	case len(ends) == 1:
		return sweptKey{field.Key, strings.Split(values, ",")}, nil
	case len(ends) > 2:
		return sweptKey{}, fmt.Errorf("%.60q is not FROM:TO; give the number of values with --points", values)
	case !field.Numeric():
		return sweptKey{}, fmt.Errorf("%s is not a number; list its values, as in %[1]s=A,B", field.Key)
	}
	from, fromErr := params.ParseNumber(ends[0])
	to, toErr := params.ParseNumber(ends[1])
	switch {
	case fromErr != nil || toErr != nil:
		return sweptKey{}, cmp.Or(fromErr, toErr)
	case log && min(from, to) <= 0:
		return sweptKey{}, errors.New("with --log, FROM and TO must be above 0")
	case field.Whole() && (from != math.Trunc(from) || to != math.Trunc(to)):
		return sweptKey{}, fmt.Errorf("%s takes whole numbers", field.Key)
	}
	swept := sweptKey{key: field.Key}
	for _, value := range sweepValues(from, to, points, log, field.Whole()) {
		swept.values = append(swept.values, strconv.FormatFloat(value, 'g', -1, 64))
	}
	return swept, nil
}

// sweepValues has both ends, and between them even steps, or round values if no number of points is given.
func sweepValues(from, to float64, points int, log, whole bool) []float64 {
	low, high := min(from, to), max(from, to)
	steps, digits := usualSweepSteps, 12
	if points > 0 {
		steps = points - 1
	} else if log && high >= 2*low {
		digits = 2
	}
	values := []float64{low, high}
	add := func(value float64) {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
		if whole {
			value = math.Round(value)
		}
		if value > low && value < high {
			values = append(values, value)
		}
	}
	round := roundStep(high/usualSweepSteps - low/usualSweepSteps)
	for i := 1; i < steps || points == 0 && i <= 2*steps; i++ {
		switch share := float64(i) / float64(steps); {
		case log:
			add(math.Exp((1-share)*math.Log(low) + share*math.Log(high)))
		case points > 0:
			add((1-share)*low + share*high)
		default:
			add((math.Floor(low/round) + float64(i)) * round)
		}
	}
	slices.Sort(values)
	values = slices.Compact(values)
	if from > to {
		slices.Reverse(values)
	}
	return values
}

// roundStep is the nearest of 1, 2, 5, 10 and so on, by ratio.
func roundStep(step float64) float64 {
	decade := math.Pow(10, math.Floor(math.Log10(step)))
	return decade * slices.MinFunc([]float64{1, 2, 5, 10}, func(a, b float64) int {
		return cmp.Compare(math.Abs(math.Log(a*decade/step)), math.Abs(math.Log(b*decade/step)))
	})
}
