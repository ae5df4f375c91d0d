//go:build lab

package lab

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"rejuvd/fleet"
)

// traffic is what etcd has counted so far. Bytes are those of messages, without HTTP/2, TLS and TCP.
type traffic struct{ writes, received, sent, cpu float64 }

func (e *Etcd) traffic(t testing.TB) (counted traffic) {
	t.Helper()
	fields := map[string]*float64{
		"etcd_server_proposals_committed_total": &counted.writes, "process_cpu_seconds_total": &counted.cpu,
		"etcd_network_client_grpc_received_bytes_total": &counted.received, "etcd_network_client_grpc_sent_bytes_total": &counted.sent,
	}
	for line := range strings.Lines(e.Metrics(t)) {
		if name, value, _ := strings.Cut(strings.TrimSpace(line), " "); fields[name] != nil {
			var err error
			*fields[name], err = strconv.ParseFloat(value, 64)
			must(t, err)
		}
	}
	return counted
}

func (e *Etcd) trafficOf(t testing.TB, work func()) traffic {
	before := e.traffic(t)
	work()
	after := e.traffic(t)
	return traffic{after.writes - before.writes, after.received - before.received, after.sent - before.sent, after.cpu - before.cpu}
}

// TestSlowFleetTraffic measures real agents, and holds them to writing only what is news.
func TestSlowFleetTraffic(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	h1 := c.hosts[0]
	for _, h := range c.hosts {
		h.StartAgent(t, c.config(h, ""))
	}
	c.awaitCalm(t)
	time.Sleep(2 * time.Second)
	const beats, hosts = 20, 3
	idle := c.etcd.trafficOf(t, func() { time.Sleep(beats * time.Second) })
	t.Logf("a heartbeat: %.0f bytes to etcd, and %.0f back", idle.received/beats/hosts, idle.sent/beats/hosts)
	must(t, Expect(idle.writes == 0, "idle hosts made %g writes", idle.writes))
	measure := func(what string, mostWrites float64, work func()) {
		began := time.Now()
		got := c.etcd.trafficOf(t, func() { work(); time.Sleep(3 * time.Second) })
		share := time.Since(began).Seconds() / beats
		t.Logf("%s, less the heartbeats: %g writes, %.0f bytes to etcd, and %.0f to each host",
			what, got.writes, got.received-share*idle.received, (got.sent-share*idle.sent)/hosts)
		must(t, Expect(got.writes <= mostWrites, "that is more than %g writes", mostWrites))
	}
	measure("a guest starts", 2, func() { h1.StartMicro(t, "db", 16) })
	measure("a reboot that migrates it", 30, func() {
		evacuate(t, h1)
		reboot(t, h1, "done")
		c.awaitCalm(t)
	})
}

// BenchmarkGroupOnEtcd publishes one record to a group in which every host watches.
func BenchmarkGroupOnEtcd(b *testing.B) {
	for _, size := range []int{10, 100, 1000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			e, hosts := StartLocalEtcd(b), make([]*fleet.Etcd, size)
			for i := range hosts {
				hosts[i] = e.as(b, fmt.Sprint("hv", i))
				keepFollowing(b, hosts[i])
			}
			record := fleet.Host{
				URI: "qemu+tls://hv0.example.org/system", State: fleet.Up, Measured: true, Room: 100 * gib, Used: 400 * gib, Guests: 40,
				BootedAt: time.Now().Truncate(time.Second), Age: 1.0 / 3, Willing: true, MAC: "52:54:00:12:34:56", Wakes: true,
			}
			publish := func() {
				record.Room++
				must(b, hosts[0].Publish(b.Context(), record))
				for _, host := range hosts {
					for view, _ := host.Latest(); view.Hosts["hv0"].Room != record.Room; view, _ = host.Latest() {
						time.Sleep(time.Millisecond)
					}
				}
			}
			publish()
			got := e.trafficOf(b, func() {
				for b.Loop() {
					publish()
				}
			})
			b.ReportMetric(1000*got.cpu/float64(b.N), "etcd-cpu-ms/write")
			b.ReportMetric(got.sent/float64(b.N*size), "B/write/host")
		})
	}
}
