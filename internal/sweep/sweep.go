// Package sweep solves a model along ranges of its keys, as `rejuvd model` does.
package sweep

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"rejuvd/internal/params"
	"rejuvd/internal/safetext"
	"rejuvd/model"
)

// MaxPoints bounds a sweep, over all its curves.
const MaxPoints = 10_000

// Sweep is all that one command solves, curve after curve. A plain solve is one point with no params.
type Sweep struct {
	Points   []Point
	perCurve int
	hasBy    bool
	log      bool
}

// Point is one setting of the keys that vary.
type Point struct {
	// Params are the keys that vary: the curve's first, if there is one, and then those of the axis.
	Params   []params.Field
	problem  problem
	Solution Solution
}

// Plan sets up every point, so that a bad key or value is found before anything is solved.
func (m Model) Plan(file params.File, settings []string, f Spec) (Sweep, error) {
	base, err := m(file, settings)
	if err != nil {
		return Sweep{}, err
	}
	by, along, err := f.parse(base)
	if err != nil {
		return Sweep{}, err
	}
	sweep := Sweep{perCurve: 1, hasBy: by.key != "", log: f.Log}
	if len(along) > 0 {
		sweep.perCurve = len(along[0].values)
	}
	total := sweep.perCurve * max(len(by.values), 1)
	if total > MaxPoints {
		return Sweep{}, fmt.Errorf("the sweep has %d points, and the limit is %d", total, MaxPoints)
	}
	for i := range total {
		var keys, varied []string
		if sweep.hasBy {
			keys, varied = []string{by.key}, []string{by.key + "=" + by.values[i/sweep.perCurve]}
		}
		for _, swept := range along {
			keys, varied = append(keys, swept.key), append(varied, swept.key+"="+swept.values[i%sweep.perCurve])
		}
		var point Point
		if point.problem, err = m(file, slices.Concat(settings, varied)); err != nil {
			return Sweep{}, err
		}
		for _, key := range keys {
			field, err := point.problem.param(key)
			if err != nil {
				return Sweep{}, err
			}
			point.Params = append(point.Params, field)
		}
		sweep.Points = append(sweep.Points, point)
	}
	return sweep, nil
}

// Solve takes the ends of the curves first, since that is where a value is out of range.
func (s Sweep) Solve(ctx context.Context, report func(stage string)) error {
	done := 0
	for _, ends := range []bool{true, false} {
		for i := range s.Points {
			if at := i % s.perCurve; ends != (at == 0 || at == s.perCurve-1) {
				continue
			}
			point, place := &s.Points[i], ""
			done++
			if len(s.Points) > 1 {
				place = fmt.Sprintf("point %d of %d", done, len(s.Points))
			}
			report(place)
			var err error
			point.Solution, err = point.problem.solve(model.WithProgress(ctx, func(stage string) {
				report(strings.TrimPrefix(place+", "+stage, ", "))
			}))
			if err != nil && len(point.Params) > 0 {
				return fmt.Errorf("at %s: %w", settingsText(point.Params), err)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func settingsText(fields []params.Field) string {
	settings := make([]string, len(fields))
	for i, field := range fields {
		settings[i] = field.Key + " = " + Cell(field, ShownDigits)
	}
	return safetext.Printable(strings.Join(settings, ", "))
}
