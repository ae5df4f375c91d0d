package configs

import (
	"strings"
	"testing"
)

func exampleSpares(t *testing.T) string {
	_, text, _ := strings.Cut(read(t, "rejuvd.toml"), "\n# [[spares]]")
	text, _, _ = strings.Cut(text, "\n\n")
	return "[[spares]]" + strings.ReplaceAll(strings.ReplaceAll(text, "\n#\n", "\n"), "\n# ", "\n") + "\n"
}

func TestSpareCommandsCountFromTheFile(t *testing.T) {
	config := mustParse(t, strings.ReplaceAll(exampleSpares(t), "/usr/local/", ""))
	config.anchorPaths("/etc")
	if part := config.Spares[0].Part[0]; part.Check[0] != "/etc/sbin/check-app" || part.Switch[0] != "/etc/sbin/switch-app" {
		t.Errorf("%+v", part)
	}
}

func TestMistakesInSpares(t *testing.T) {
	example := exampleSpares(t)
	second := strings.NewReplacer(`"shop"`, `"mail"`, "app1", "mx1", "app2", "mx2").Replace(example)
	for want, text := range map[string]string{
		`line 3: service "shop" has threshold = 99`: strings.Replace(example, "0.99", "99", 1),
		"threshold = NaN":                     strings.Replace(example, "0.99", "nan", 1),
		`it must be "whole" or "weakest"`:     strings.Replace(example, `"whole"`, `"all"`, 1),
		"needs an overlap":                    strings.Replace(example, "overlap =", "#", 1),
		"has 0 cold spares":                   strings.Replace(example, `["app3"]`, "[]", 1),
		"lacks a guest's name in primary":     strings.Replace(example, "primary =", "#", 1),
		"has no standby_rate":                 strings.Replace(example, "standby_rate =", "#", 1),
		"active_rate = -0.004":                strings.Replace(example, "0.004", "-0.004", 1),
		"a switch command that is told":       strings.Replace(example, `"{new}"`, `"{guest}"`, 1),
		"a check command that is told":        strings.Replace(example, "check =", "#", 1),
		`a part is named "a/b"`:               strings.Replace(example, `"app"`, `"a/b"`, 1),
		`did you mean "spares.part.primary"`:  strings.Replace(example, "primary =", "primry =", 1),
		`two services are named "shop"`:       example + example,
		`line 24: guest "app3" has two roles`: example + second,
		"has 0 parts":                         example[:strings.Index(example, "[[spares.part]]")],
		"[[spares]] needs libvirt":            "libvirt.uri = ''\n" + example,
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
