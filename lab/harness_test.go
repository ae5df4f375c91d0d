//go:build lab

package lab

import (
	"os/exec"
	"testing"
)

func TestEndedThreadsDoNotKillTheNestedHost(t *testing.T) {
	t.Parallel()
	h, standIn := StartHost(t), exec.Command("cat")
	input, err := standIn.StdinPipe()
	must(t, err)
	ended := startTied(t, standIn)
	for range 200 {
		must(t, inNetworkOf(h, func() error { return nil }))
	}
	must(t, input.Close())
	must(t, <-ended)
}
