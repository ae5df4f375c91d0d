package agent

import (
	"strings"
	"testing"
)

func TestAnUnknownServiceNeverPointsToAReboot(t *testing.T) {
	r := newRig(t, "observe")
	r.down = true
	r.start()
	for typed, pointsToHost := range map[string]bool{"hots": true, "service:libvirtd": false, "guest:db": false} {
		if _, err := r.request(typed, true); strings.Contains(err.Error(), `the nearest is "host"`) != pointsToHost {
			t.Errorf("%s: %v", typed, err)
		}
	}
}
