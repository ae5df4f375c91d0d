//go:build lab

package lab

import (
	"path/filepath"
	"testing"
)

// TestNested boots one host for all its steps, since a boot takes a minute.
func TestNested(t *testing.T) {
	t.Parallel()
	n := StartNested(t)
	t.Run("SystemdClient", func(t *testing.T) {
		tests := filepath.Join(scratch(t), "inside.test")
		must(t, goTool("test", "-c", "-tags", "lab_inside", "-o", tests, "./lab/inside"))
		n.Put(t, tests, "/root/inside.test")
		t.Log(n.Run(t, "/root/inside.test", "-test.v"))
	})
}
