// Package modeltest runs a model against its reference cases.
package modeltest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"testing"

	"rejuvd/internal/params"
	"rejuvd/model"
)

// allCases is the environment variable that has the slow cases run too.
const allCases = "REJUVD_ALL_CASES"

type referenceCase struct {
	Name      string                     `json:"name"`
	Params    json.RawMessage            `json:"params"`
	Want      map[string]json.RawMessage `json:"want"`
	Tolerance float64                    `json:"tolerance"`
}

// Run solves each case in a file of JSON lines, and compares the results that the case names.
// The cases named as slow run only if REJUVD_ALL_CASES is set.
func Run[Params, Result any](t *testing.T, path string, defaults func() Params,
	solve func(context.Context, Params) (Result, error), slow ...string,
) {
	t.Helper()
	cases := read(t, path)
	for _, name := range slow {
		if !slices.ContainsFunc(cases, func(c referenceCase) bool { return c.Name == name }) {
			t.Errorf("%s has no case %q", path, name)
		}
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			if slices.Contains(slow, c.Name) && os.Getenv(allCases) == "" {
				t.Skipf("slow; set %s=1 to run it", allCases)
			}
			p := defaults()
			file, err := params.Read(bytes.NewReader(c.Params))
			must(t, err)
			must(t, params.Apply(&p, file))
			result, err := solve(t.Context(), p)
			must(t, err)
			encoded, err := json.Marshal(result)
			must(t, err)
			var got map[string]json.RawMessage
			must(t, json.Unmarshal(encoded, &got))
			for _, fault := range c.faults(got) {
				t.Error(fault)
			}
		})
	}
}

// WantRefusal checks that err finds fault with the parameter key.
func WantRefusal(t *testing.T, err error, key string) {
	t.Helper()
	if bad, named := errors.AsType[*model.ParamError](err); !named || bad.Key != key {
		t.Errorf("got %v, want a refusal of %s", err, key)
	}
}

func read(t *testing.T, path string) (cases []referenceCase) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	for line := range bytes.Lines(bytes.TrimSpace(text)) {
		var c referenceCase
		must(t, json.Unmarshal(line, &c))
		if len(c.Want) == 0 {
			t.Fatalf("case %q wants nothing", c.Name)
		}
		cases = append(cases, c)
	}
	if len(cases) == 0 {
		t.Fatalf("%s has no cases", path)
	}
	return cases
}

func (c referenceCase) faults(got map[string]json.RawMessage) (faults []string) {
	for _, key := range slices.Sorted(maps.Keys(c.Want)) {
		tolerance := c.Tolerance
		// Optima are flat, so the best interval is known less well than the measures at it.
		if key == "interval" {
			tolerance = 0.02
		}
		if !agrees(got[key], c.Want[key], tolerance) {
			faults = append(faults, fmt.Sprintf("%s is %s, not %s", key, got[key], c.Want[key]))
		}
	}
	return faults
}

// agrees compares numbers, or lists of them at any depth.
func agrees(got, want json.RawMessage, tolerance float64) bool {
	var gotList, wantList []json.RawMessage
	if json.Unmarshal(want, &wantList) == nil {
		return json.Unmarshal(got, &gotList) == nil && gotList != nil &&
			slices.EqualFunc(gotList, wantList, func(g, w json.RawMessage) bool { return agrees(g, w, tolerance) })
	}
	var g, w *float64
	if json.Unmarshal(got, &g) != nil || json.Unmarshal(want, &w) != nil || g == nil || w == nil {
		return false
	}
	return math.Abs(*g-*w) <= max(tolerance*max(math.Abs(*g), math.Abs(*w)), 1e-12)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
