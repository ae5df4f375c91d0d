package modeltest

import (
	"encoding/json"
	"testing"
)

func TestAgrees(t *testing.T) {
	for _, c := range []struct {
		got, want string
		agrees    bool
	}{
		{"1.0005", "1", true}, {"1.002", "1", false}, {"1e-13", "0", true}, {"", "0", false}, {"null", "0", false},
		{"[[1],[2]]", "[[1],[2.001]]", true}, {"[1]", "[1,2]", false}, {"1", "[1]", false}, {"[]", "[]", true}, {"null", "[]", false},
	} {
		if agrees(json.RawMessage(c.got), json.RawMessage(c.want), 1e-3) != c.agrees {
			t.Errorf("%s against %s: want %v", c.got, c.want, c.agrees)
		}
	}
}
