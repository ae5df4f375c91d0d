package seriesfile

import (
	"errors"
	"fmt"
	"slices"
)

// The bare names of the columns in a table of lifetimes.
var (
	lifetimeNames = []string{"time", "times", "lifetime", "lifetimes", "duration", "uptime", "ttf", "timetofailure"}
	failedNames   = []string{"failed", "fail", "failure", "isfailed", "crashed"}
	censoredNames = []string{"censored", "iscensored", "rightcensored", "suspended"}
	// By custom these are 1 for a failure, though the name does not say so.
	eventNames  = []string{"event", "observed", "status", "outcome"}
	weightNames = []string{"count", "quantity", "qty", "frequency", "freq", "weight"}
)

const lifetimeHeader = "head the columns time,failed, with 1 for a failure and 0 for a run that was stopped or still goes on"

// lifetimeColumns finds the column of times and those of outcomes, and notes what it assumes.
func (t *Table) lifetimeColumns() (timeColumn int, outcomes []outcomeColumn, err error) {
	if i := t.named(weightNames...); i >= 0 {
		return 0, nil, fmt.Errorf("column %s seems to count runs; give each run a row of its own, and drop the column", quote(t.columns[i].name))
	}
	outcomes = t.outcomeColumns()
	var named, numeric, others []int
	for i, c := range t.columns {
		isBlank := c.content == content{} && (i >= len(t.header) || t.header[i] == "")
		if isBlank || slices.ContainsFunc(outcomes, func(o outcomeColumn) bool { return o.index == i }) {
			continue
		}
		others = append(others, i)
		if c.numbers > 0 && !c.isStamps() {
			numeric = append(numeric, i)
			if slices.Contains(lifetimeNames, c.bare) {
				named = append(named, i)
			}
		}
	}
	switch {
	case len(named) == 1:
		timeColumn = named[0]
	case len(numeric) == 1 && t.named(lifetimeNames...) < 0:
		timeColumn = numeric[0]
		t.notef("took column %s as the lifetimes", quote(t.columns[timeColumn].name))
	case slices.ContainsFunc(t.columns, column.isStamps) && len(named) == 0:
		return 0, nil, errors.New("found dates or clock times, but no lifetimes; write how long each run lasted as a number, in a column named time")
	default:
		return 0, nil, fmt.Errorf("cannot tell which column holds the lifetimes, among %s; %s", t.quoteColumns(others), lifetimeHeader)
	}
	others = slices.DeleteFunc(others, func(i int) bool { return i == timeColumn })
	switch {
	case len(outcomes) == 0 && len(others) > 0:
		return 0, nil, fmt.Errorf("cannot tell which runs failed from %s; %s", t.quoteColumns(others), lifetimeHeader)
	case len(outcomes) == 0:
		t.notef("there is no column named failed, so every run was taken as a failure")
	case len(others) > 0:
		t.notef("did not use %s: %s", counted(len(others), "column"), t.quoteColumns(others))
	}
	return timeColumn, outcomes, nil
}

func (t *Table) outcomeColumns() (outcomes []outcomeColumn) {
	for i, c := range t.columns {
		if censored := slices.Contains(censoredNames, c.bare); censored || slices.Contains(failedNames, c.bare) {
			outcomes = append(outcomes, outcomeColumn{i, censored})
		}
	}
	if len(outcomes) > 0 {
		return outcomes
	}
	guess := t.named(eventNames...)
	if t.header == nil && len(t.columns) == 2 {
		guess = 1
		if t.holdsOutcomes(0) && !t.holdsOutcomes(1) {
			guess = 0
		}
	}
	if guess < 0 {
		return nil
	}
	t.notef("took 1 or true in column %s to mean a failure; if it means the opposite, name the column censored", quote(t.columns[guess].name))
	return []outcomeColumn{{index: guess}}
}

func (t *Table) holdsOutcomes(index int) bool {
	return !slices.ContainsFunc(t.sample, func(r row) bool {
		_, ok := outcomeColumn{}.read(r.cells[index])
		return !ok
	})
}

func (t *Table) quoteColumns(indexes []int) string {
	if len(indexes) == 0 {
		return "none besides the outcome"
	}
	names := make([]string, len(indexes))
	for i, index := range indexes {
		names[i] = t.columns[index].name
	}
	return quoteAll(names)
}
