package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// withMetrics restarts the daemon with a metrics port, and returns its address.
func (d *daemon) withMetrics() string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		d.Fatal(err)
	}
	d.stop()
	config, err := os.ReadFile(d.config)
	if err != nil {
		d.Fatal(err)
	}
	d.write("rejuvd.toml", strings.Replace(string(config), `metrics.listen = ""`, fmt.Sprintf("metrics.listen = %q", free.Addr()), 1))
	_ = free.Close()
	d.start()
	return free.Addr().String()
}

func (d *daemon) descriptors() int {
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", d.process.Process.Pid))
	if err != nil {
		d.Fatal(err)
	}
	return len(open)
}

func TestDaemonOutlastsClientsThatStall(t *testing.T) {
	d := newDaemon(t, "observe")
	port, client := d.withMetrics(), &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Minute}
	scrapes := func(api.Status) bool {
		response, err := client.Get("http://" + port + "/metrics")
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		text, _ := io.ReadAll(response.Body)
		return strings.Contains(string(text), "rejuvd_mode_info")
	}
	d.await("the metrics port", scrapes)
	before := d.descriptors()

	for _, door := range [][3]string{{"unix", d.socket, "/v1/samples"}, {"tcp", port, "/metrics"}} {
		head := "GET " + door[2] + " HTTP/1.1\r\nHost: rejuvd\r\n"
		texts := []string{
			"", head, head + "Content-Length: 9\r\n\r\n", strings.Repeat(head+"\r\n", 3), "\x00\xff\r\n\r\n", head + "X: " + strings.Repeat("x", 32<<10),
			"POST /v1/hold HTTP/1.1\r\nHost: rejuvd\r\nContent-Length: 99\r\n\r\n{",
		}
		for i := range 350 {
			conn, err := net.Dial(door[0], door[1])
			for retries := 0; err != nil && retries < 1000; retries++ { // the kernel's queue may be short
				time.Sleep(10 * time.Millisecond)
				conn, err = net.Dial(door[0], door[1])
			}
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close() }()
			_, _ = io.WriteString(conn, texts[i%len(texts)]) // it may have been refused already
		}
	}

	// Each answer shows that all connections before it were taken from the kernel's queue.
	flooded := d.await("a scrape", scrapes)
	if grown, most := d.descriptors()-before, 128+32+20; grown > most {
		t.Errorf("700 connections cost %d descriptors, want at most %d", grown, most)
	}
	status := d.await("another round", func(s api.Status) bool { return s.SampledAt.After(flooded.SampledAt) })
	if status.Hold != nil || len(status.Problems) > 0 {
		t.Errorf("the hold is %+v, and the problems are %+v", status.Hold, status.Problems)
	}
	if got := d.run("", "hold"); got.code != 0 {
		t.Errorf("its own user cannot act: %+v", got)
	}
}
