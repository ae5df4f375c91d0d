package systemd

import "testing"

func TestStartsAtBoot(t *testing.T) {
	by := func(state string, units ...string) bootNode { return bootNode{fileState: state, pulledBy: units} }
	for name, c := range map[string]struct {
		own  bootNode
		want bool
	}{
		"enabled":                   {by("enabled"), true},
		"disabled":                  {by("disabled"), false},
		"disabled without a reload": {by("disabled", "multi-user.target"), false},
		"enabled until the reboot":  {by("enabled-runtime", "multi-user.target"), false},
		"transient":                 {by("transient", "multi-user.target"), false},
		"masked":                    {by("masked", "enabled.service"), false},
		"linked by its vendor":      {by("static", "multi-user.target"), true},
		"wanted by an enabled unit": {by("disabled", "enabled.service"), true},
		"wanted only in a circle":   {by("static", "circle.service"), false},
	} {
		units := map[string]bootNode{
			"own.service": c.own, "enabled.service": by("enabled"), "circle.service": by("static", "own.service"),
			"multi-user.target": by("static", "graphical.target"), "graphical.target": {isDefault: true},
		}
		if got, err := startsAtBoot("own.service", func(unit string) (bootNode, error) { return units[unit], nil }); got != c.want || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}
