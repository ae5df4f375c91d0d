//go:build lab

package lab

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// backfill stores 8 hours of available memory, a sample every 2 seconds, for a steady host
// and for one that loses 256 MiB an hour and has 4 hours left. The server's history is then
// more than one answer can hold, yet few blocks.
func backfill(t *testing.T, dir string) {
	var metrics bytes.Buffer
	now, random := time.Now().Unix(), rand.New(rand.NewPCG(1, 2))
	for _, host := range []struct {
		name       string
		mibPerHour float64
	}{{"steady", 0}, {"worn", 256}} {
		// It runs a minute past the query's start, so that no step finds nothing.
		for age := int64(8*3600 + 60); age >= 0; age -= 2 {
			mib := 1024 + host.mibPerHour*float64(age)/3600 + 4*random.NormFloat64()
			fmt.Fprintf(&metrics, "node_memory_MemAvailable_bytes{instance=%q} %.0f %d\n", host.name, mib*(1<<20), now-age)
		}
	}
	path := filepath.Join(dir, "metrics")
	must(t, os.WriteFile(path, append(metrics.Bytes(), "# EOF\n"...), 0o600))
	out, err := exec.Command("promtool", "tsdb", "create-blocks-from", "openmetrics", path, filepath.Join(dir, "data")).CombinedOutput()
	must(t, Expect(err == nil, "promtool: %v\n%s", err, out))
}

// servePrometheus starts a server that scrapes nothing, and returns its URL, which has a path prefix.
func servePrometheus(t *testing.T, dir string, flags ...string) string {
	address := freeAddress(t)
	url := "http://" + address + "/prom"
	var log bytes.Buffer
	server := exec.Command("prometheus", append(flags, "--config.file="+os.DevNull, "--storage.tsdb.path="+filepath.Join(dir, "data"),
		"--web.listen-address="+address, "--web.external-url="+url)...)
	server.Stderr = &log
	must(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		if t.Failed() {
			t.Log(&log)
		}
	})
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if response, err := http.Get(url + "/-/ready"); err == nil {
			response.Body.Close()
			if response.StatusCode == http.StatusOK {
				return url
			}
		}
	}
	t.Fatal("Prometheus never became ready")
	return ""
}

func TestAnalyzePrometheus(t *testing.T) {
	dir := scratch(t)
	backfill(t, dir)
	analyze := func(url, query string) ([]byte, error) {
		return exec.Command(binary, "analyze", "--prometheus", url, "--query", query, "--since=8h", "--step=2s", "--json").CombinedOutput()
	}
	findsTheLeak := func(t *testing.T, url, query, name string) {
		out, err := analyze(url, query)
		var result struct {
			Series []struct {
				Name, Verdict string
				Samples       int
				Left          struct{ Estimate float64 } `json:"exhausted_in_seconds"`
			}
		}
		must(t, Expect(err == nil && json.Unmarshal(out, &result) == nil && len(result.Series) == 2, "%v: %s", err, out))
		worn, steady := result.Series[0], result.Series[1]
		must(t, Expect(worn.Name == name && worn.Verdict == "aging" && steady.Verdict == "stable" &&
			worn.Samples == 14401 && math.Abs(worn.Left.Estimate/3600-4) < 0.2, "%s", out))
	}
	const metric = "node_memory_MemAvailable_bytes"
	t.Run("past the limit on points", func(t *testing.T) {
		url := servePrometheus(t, dir)
		findsTheLeak(t, url, metric, metric+`{instance="worn"}`)
		for query, want := range map[string]string{"sum(": "parse error", metric + "[5m]": "instant vector", "nothing": "no series", "0/0": "only NaN"} {
			out, err := analyze(url, query)
			must(t, Expect(err != nil && strings.Contains(string(out), want), "%s: %v: %s", query, err, out))
		}
		out, err := analyze(strings.TrimSuffix(url, "/prom"), metric)
		must(t, Expect(err != nil && strings.Contains(string(out), "path prefix"), "without the prefix: %v: %s", err, out))
	})
	t.Run("past the limit on samples", func(t *testing.T) {
		findsTheLeak(t, servePrometheus(t, dir, "--query.max-samples=3000"), "min by (instance) ("+metric+")", `{instance="worn"}`)
	})
}
