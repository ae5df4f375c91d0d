//go:build lab

package lab

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

var soakTime = flag.Duration("soak", time.Hour, "how long BenchmarkSoak runs")

// BenchmarkSoak has the agent watch itself while guests, each with a new name, come and go and libvirtd restarts.
// It is a benchmark only so that no run of the tests includes it.
func BenchmarkSoak(b *testing.B) {
	const fewest, most, stepsPerRestart = 2, 6, 20
	h := StartHost(b)
	a := h.StartAgent(b, fmt.Sprintf("[sample]\ninterval = \"100ms\"\n[detect]\nwarm_up = %q\nmin_span = %q\n[[watch]]\nname = \"rejuvd\"\npid_file = %q\n",
		*soakTime/6, *soakTime/3, h.agentFile("pid")))
	scrape, random := h.Scraper(b, agentPort), rand.New(rand.NewPCG(1, 2))
	var running []string
	var record strings.Builder
	record.WriteString("time,load,series\n")
	began, starts, restarts, series := time.Now(), 0, 0, 0
	nextReport := began.Add(*soakTime / 4)
	for step := 1; time.Since(began) < *soakTime; step++ {
		switch {
		case step%stepsPerRestart == 0:
			h.Run(b, ServiceCommand("restart", "libvirtd")...)
			restarts++
		case len(running) <= fewest || len(running) < most && random.IntN(2) == 0:
			starts++
			running = append(running, h.StartMicro(b, fmt.Sprint("guest", starts), 16).Name)
		default:
			h.Virsh(b, "destroy", running[0])
			h.Virsh(b, "undefine", running[0])
			running = running[1:]
		}
		time.Sleep(3 * time.Second)
		status := a.AwaitGuests(b, len(running))
		metrics, err := scrape()
		must(b, err)
		series = countSeries(metrics)
		fmt.Fprintf(&record, "%.1f,%d,%d\n", time.Since(began).Seconds(), len(running), series)
		if time.Now().After(nextReport) {
			nextReport = nextReport.Add(*soakTime / 4)
			usage := h.Usage(b, h.AgentPID(b))
			b.Logf("after %v: %.1f MiB anonymous, %d series for %d guests, %.1f MiB stored",
				time.Since(began).Round(time.Minute), usage.Anonymous, series, len(running), float64(status.StorageBytes)/(1<<20))
		}
	}
	b.ReportMetric(float64(starts), "starts")
	b.ReportMetric(float64(restarts), "restarts")

	want := func(name, verdict, reason string) {
		if b.Logf("%s is %s: %s", name, verdict, reason); verdict != "stable" {
			b.Fail()
		}
	}
	for _, name := range []string{"memory", "descriptors", "threads"} {
		signal := a.AwaitSignal(b, "service:rejuvd", name)
		want(fmt.Sprintf("%s (%.0f)", name, signal.Value), string(signal.Verdict), signal.Reason)
	}
	path := filepath.Join(h.Dir, "series.csv")
	h.WriteFile(b, path, record.String())
	var analysis struct {
		Series []struct{ Verdict, Reason string }
	}
	must(b, json.Unmarshal([]byte(h.Run(b, binary, "analyze", "--json", path)), &analysis))
	want("the number of series", analysis.Series[0].Verdict, analysis.Series[0].Reason)
	if warnings := strings.Count(h.AgentLog(), "event=aging target=service:rejuvd"); warnings > 0 {
		b.Errorf("on the way, the agent called itself aging %d times", warnings)
	}
}
