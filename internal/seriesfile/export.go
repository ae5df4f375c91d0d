package seriesfile

import (
	"math"
	"slices"
	"strings"

	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// isExport knows the long form that rejuvd export writes.
func (t *Table) isExport() bool {
	return !slices.ContainsFunc([]string{"target", "signal", "unit", "value", "epoch"}, func(name string) bool { return t.named(name) < 0 })
}

// isContext knows the signals that the daemon stores but never judges.
func isContext(signal string) bool {
	return slices.Contains([]string{"cpu", "guests_running", "guest_starts"}, signal) || strings.HasSuffix(signal, "_pressure")
}

// exportSeries gives the newest epoch of each target's signal.
func (t *Table) exportSeries(a *axis) ([]Series, error) {
	name, signal, unit, epoch, value := t.named("target"), t.named("signal"), t.named("unit"), t.named("epoch"), t.named("value")
	low, high, limit, load, starts := t.named("min"), t.named("max"), t.named("limit"), t.named("load"), t.named("starts")
	f, err := t.gather(a, []int{value}, []int{low, high, limit, load, starts}, []int{name, signal, unit, epoch})
	if err != nil {
		return nil, err
	}
	groups, err := f.split([]int{name, signal}, 1)
	if err != nil {
		return nil, err
	}
	var all []Series
	earlier := 0
	for _, g := range groups {
		if g = g.having(f.numbers[value].values); len(g) == 0 {
			continue
		}
		newest := g[0]
		for _, row := range g {
			if f.time[row] >= f.time[newest] {
				newest = row
			}
		}
		if ids, before := f.labels[epoch].ids, len(g); ids != nil {
			g = slices.DeleteFunc(g, func(row int32) bool { return ids[row] != ids[newest] })
			earlier += before - len(g)
		}
		f.order(g, a.options.Interval)
		s := f.series(g, value, load)
		s.labels = []string{f.labels[name].at(newest), f.labels[signal].at(newest)}
		s.Name, s.LoadName, s.OneRun = s.labels[0]+" "+s.labels[1], "guest", true
		s.Unit, s.Scale = units.Unit(f.labels[unit].at(newest)), 1
		s.Min, s.Max, s.Starts = f.optional(g, low), f.optional(g, high), f.optional(g, starts)
		if target.Parse(s.Name).Kind == target.Guest { // As in the daemon, a guest's neighbours are not its load.
			s.Load, s.Starts = nil, nil
		}
		s.Context = isContext(s.labels[1])
		for _, known := range f.optional(g, limit) {
			if !math.IsNaN(known) {
				s.Limit = max(known, 0)
			}
		}
		all = append(all, s)
	}
	if earlier > 0 {
		t.notef("skipped %s of earlier epochs; each series is judged since its target last started", counted(earlier, "row"))
	}
	return all, nil
}
