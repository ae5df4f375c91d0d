//go:build lab

package lab

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"rejuvd/configs"
	"rejuvd/estimator"
)

var quietTime = flag.Duration("quiet", time.Hour, "how long BenchmarkQuiet runs")

// BenchmarkQuiet has guests, timers and logins come and go on a healthy host, where nothing may be called aging.
// It is a benchmark only so that no run of the tests includes it.
func BenchmarkQuiet(b *testing.B) {
	const fewest, most, steps = 1, 3, 120
	n := StartNested(b)
	// Warm-up and span keep their default proportion, and together take a third of the run.
	detect := configs.Default().Detect
	scale := float64(*quietTime/3) / float64(detect.WarmUp.Duration+detect.MinSpan.Duration)
	scaled := func(d configs.Duration) time.Duration {
		return time.Duration(scale * float64(d.Duration)).Round(time.Second)
	}
	a := n.StartAgent(b, fmt.Sprintf("[sample]\ninterval = %q\n[detect]\nwarm_up = %q\nmin_span = %q\n",
		max(time.Second, *quietTime/720), scaled(detect.WarmUp), scaled(detect.MinSpan)))
	b.Log(n.Run(b, "cat", NestedConfig))

	n.Run(b, "useradd", "--create-home", "visitor")
	n.Run(b, "systemd-run", "--unit", "backup", "--on-active=20", "--on-unit-active=170", "--timer-property=AccuracySec=1",
		"sh", "-c", "head -c 24M /dev/zero >/var/tmp/backup; sleep 20; rm /var/tmp/backup")
	n.Run(b, "systemd-run", "--unit", "poll", "--on-active=10", "--on-unit-active=45", "--timer-property=AccuracySec=1", "--property=PrivateTmp=yes",
		"perl", "-e", `$held = "x" x 20e6; sleep 8`)

	random := rand.New(rand.NewPCG(1, 2))
	var running []string
	starts, logins := 0, 0
	for began := time.Now(); time.Since(began) < *quietTime; time.Sleep(*quietTime / steps) {
		switch {
		case random.IntN(2) == 0:
			logins++
			// PAM gives it a session, a user manager and a tmpfs, as it does over ssh.
			n.Run(b, "systemd-run", "--collect", "--uid=visitor", "--property=PAMName=login",
				"sh", "-c", fmt.Sprintf(`head -c 2M /dev/zero >"$XDG_RUNTIME_DIR/work"; sleep %d`, 5+random.IntN(90)))
		case len(running) <= fewest || len(running) < most && random.IntN(2) == 0:
			starts++
			running = append(running, n.StartMicro(b, fmt.Sprint("guest", starts), 16<<random.IntN(3)).Name)
		default:
			n.Virsh(b, "destroy", running[0])
			n.Virsh(b, "undefine", running[0])
			running = running[1:]
		}
	}
	b.ReportMetric(float64(starts), "starts")
	b.ReportMetric(float64(logins), "logins")

	stable := 0
	for _, signal := range a.Status(b).Signals {
		if signal.Verdict == estimator.Stable {
			stable++
		}
	}
	b.ReportMetric(float64(stable), "stable")
	b.Log(a.Try("status").Stdout)
	must(b, Expect(stable > 0, "nothing was judged"))
	for _, event := range a.History(b).Events {
		if event.Kind == "aging" || event.Kind == "exhausted" {
			b.Errorf("%s %s was called %s: %s", event.Target, event.Signal, event.Kind, event.Message)
		}
	}
}
