package agent

import (
	"strings"
	"testing"
)

func TestAnUnknownServiceNeverPointsToAReboot(t *testing.T) {
	atSite(t, func(s *site) {
		s.wantText(s.rejuvenate("app").Error(), `the nearest is "service:app"`)
		s.wantText(s.rejuvenate("hots").Error(), `the nearest is "host"`)
		for _, target := range []string{"service:host", "guest:host"} {
			if err := s.rejuvenate(target); strings.Contains(err.Error(), `the nearest is "host"`) {
				s.Errorf("%s: %v", target, err)
			}
		}
	})
}
