//go:build lab

package lab

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"
)

// Usage is what some processes have cost so far.
type Usage struct {
	CPU time.Duration
	// Resident and its part Anonymous are in MiB.
	Resident, Anonymous float64
}

// Usage sums over processes of the host. It runs nothing there.
func (h *Host) Usage(t testing.TB, pids ...int) (sum Usage) {
	t.Helper()
	proc, err := procfs.NewFS("/proc/" + h.init + "/root/proc")
	must(t, err)
	for _, pid := range pids {
		process, err := proc.Proc(pid)
		must(t, err)
		stat, err := process.Stat()
		must(t, err)
		status, err := process.NewStatus()
		must(t, err)
		sum.CPU += time.Duration(stat.CPUTime() * float64(time.Second))
		sum.Resident += float64(status.VmRSS) / (1 << 20)
		sum.Anonymous += float64(status.RssAnon) / (1 << 20)
	}
	return sum
}

// Scraper returns a function that fetches the metrics on one of the host's ports as
// Prometheus does: compressed, and over a connection that it keeps.
func (h *Host) Scraper(t testing.TB, port int) func() (string, error) {
	client := &http.Client{Timeout: patience, Transport: &http.Transport{DialContext: h.dial}}
	t.Cleanup(client.CloseIdleConnections)
	return func() (string, error) {
		response, err := client.Get(fmt.Sprintf("http://127.0.0.1:%d/metrics", port))
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		if err == nil {
			err = Expect(response.StatusCode == http.StatusOK, "%s: %s", response.Status, text)
		}
		return string(text), err
	}
}

func countSeries(metrics string) (count int) {
	for line := range strings.Lines(metrics) {
		if !strings.HasPrefix(line, "#") {
			count++
		}
	}
	return count
}
