package agent

import (
	"strings"
	"testing"
)

func TestAnUnknownServiceNeverPointsToAReboot(t *testing.T) {
	a := &Agent{targets: map[string]*target{hostTarget: {}}}
	for typed, pointsToHost := range map[string]bool{"hots": true, "service:libvirtd": false, "guest:db": false} {
		if err := a.noSuchTarget(typed); strings.Contains(err.Error(), `the nearest is "host"`) != pointsToHost {
			t.Errorf("%s: %v", typed, err)
		}
	}
}
