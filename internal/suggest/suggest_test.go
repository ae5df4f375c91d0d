package suggest

import (
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	known := []string{"mode", "socket", "state_dir", "memory_limit", "service:libvirtd", "service:ovs"}
	for typed, want := range map[string]string{
		"mode": "mode", "SOCKET": "socket", "sokcet": "socket", "statedir": "state_dir", "mem_limit": "memory_limit",
		"libvirtd": "service:libvirtd", "service:ovz": "service:ovs", strings.Repeat("socket", 1<<16): "socket",
	} {
		if got := Nearest(typed, known); got != want {
			t.Errorf("%.20q gives %q, want %q", typed, got, want)
		}
	}
	if got := Nearest("mode", nil); got != "" {
		t.Errorf("with nothing known it gives %q", got)
	}
}

func FuzzDistanceIsAMetric(f *testing.F) {
	f.Add("kitten", "sitting", "")
	f.Fuzz(func(t *testing.T, a, b, c string) {
		d := distance(a, b)
		if (d == 0) != (a == b) || d != distance(b, a) || d > distance(a, c)+distance(c, b) || distance(a, a+b) != len(b) {
			t.Fatalf("%q and %q are %d apart", a, b, d)
		}
	})
}
