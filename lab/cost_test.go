//go:build lab

package lab

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/store"
)

const (
	agentPort = 19100
	// Rounds are a second apart. What the agent does more seldom, it does every so many rounds. The short warm-up makes each process a target.
	everySecond = "[sample]\ninterval = \"1s\"\n[detect]\nwarm_up = \"5s\"\n"
	// warmUpRounds let every series be judged, and every heap find its size.
	warmUpRounds = 60
)

// inventHistory restarts the agent with days more of every series, a sample every 15 s, since
// judging costs more as history grows. It returns how long the start took.
func inventHistory(b *testing.B, h *Host, days int) time.Duration {
	h.StopAgent(b)
	samples, _, err := store.OpenSamples(h.StateDir(), store.SampleSettings{})
	must(b, err)
	keys, random := samples.Keys(), rand.New(rand.NewPCG(1, 2))
	last := make([]store.Point, len(keys))
	for i, key := range keys {
		points := samples.Read(key, nil)
		last[i] = points[len(points)-1]
	}
	const interval = 15 * time.Second
	rounds, batch := days*int(24*time.Hour/interval), 200_000/len(keys)
	now := store.Moment{Host: samples.Latest(), Wall: time.Now().Add(-time.Duration(rounds) * interval)}
	for round := range rounds {
		now = store.Moment{Host: now.Host + interval.Seconds(), Wall: now.Wall.Add(interval)}
		for i, point := range last {
			value := float64(int64(point.Mean * (0.99 + random.Float64()/50)))
			point.At, point.Mean, point.Min, point.Max = now, value, value, value
			samples.Append(keys[i], point)
		}
		if round%batch == 0 {
			must(b, samples.Flush(now))
		}
	}
	must(b, samples.Close())
	began := time.Now()
	h.ResumeAgent(b)
	return time.Since(began)
}

// daemon starts a program that runs until the host ends.
func daemon(b *testing.B, h *Host, argv ...string) (pid int) {
	file := filepath.Join(scratch(b), "pid")
	h.Run(b, append([]string{"sh", "-c", `"$@" >/dev/null 2>&1 & echo $! >"$0"`, file}, argv...)...)
	return h.PID(b, file)
}

// rival is one side of a comparison, on a host of its own so that libvirtd's work can be told apart.
type rival struct {
	name     string
	host     *Host
	pids     []int
	scrapers []func() (string, error)
	// proof is in the metrics when the side sees the last guest.
	proof string
}

func (r rival) scrape() error {
	var all string
	for _, scrape := range r.scrapers {
		text, err := scrape()
		if err != nil {
			return err
		}
		all += text
	}
	return Expect(strings.Contains(all, r.proof), "the metrics of %s lack %s", r.name, r.proof)
}

// cost is a mean over the rounds: milliseconds of CPU, and MiB.
type cost struct{ own, libvirtd, resident, anonymous float64 }

func (c cost) cpu() float64 { return c.own + c.libvirtd }

// measure scrapes every side once a second, and is the benchmark's loop.
func measure(b *testing.B, sides []rival) []cost {
	for _, side := range sides {
		Eventually(b, side.name, side.scrape)
	}
	ticks := time.Tick(time.Second)
	round := func() {
		<-ticks
		for _, side := range sides {
			must(b, side.scrape())
		}
	}
	for range warmUpRounds {
		round()
	}
	costs := make([]cost, len(sides))
	addCPU := func(sign float64) {
		for i, side := range sides {
			costs[i].own += sign * 1000 * side.host.Usage(b, side.pids...).CPU.Seconds()
			costs[i].libvirtd += sign * 1000 * side.host.Usage(b, side.host.PID(b, libvirtdPID)).CPU.Seconds()
		}
	}
	addCPU(-1)
	for b.Loop() {
		round()
		for i, side := range sides {
			usage := side.host.Usage(b, side.pids...)
			costs[i].resident += usage.Resident
			costs[i].anonymous += usage.Anonymous
		}
	}
	addCPU(1)
	for i, sum := range costs {
		n := float64(b.N)
		c := cost{sum.own / n, sum.libvirtd / n, sum.resident / n, sum.anonymous / n}
		b.Logf("%s: %.1f ms a round, and %.1f in libvirtd; %.1f MiB resident, of which %.1f anonymous", sides[i].name, c.own, c.libvirtd, c.resident, c.anonymous)
		costs[i] = c
	}
	return costs
}

// BenchmarkCost sets the agent, with a year of history, beside the two exporters. An iteration is a round.
func BenchmarkCost(b *testing.B) {
	const guests = 12
	ours, theirs := StartHost(b), StartHost(b)
	for i := range guests {
		ours.StartMicro(b, fmt.Sprint("guest", i+1), 16)
		theirs.StartMicro(b, fmt.Sprint("guest", i+1), 16)
	}
	a := ours.StartAgent(b, everySecond)
	a.AwaitGuests(b, guests)
	a.AwaitRounds(b, 12)
	start := inventHistory(b, ours, 365)
	sides := []rival{
		{"rejuvd", ours, []int{ours.AgentPID(b)}, []func() (string, error){ours.Scraper(b, agentPort)}, `"guest:guest12",verdict="stable"} 1`},
		{"exporters", theirs, []int{daemon(b, theirs, "prometheus-node-exporter"), daemon(b, theirs, "prometheus-libvirt-exporter")},
			[]func() (string, error){theirs.Scraper(b, 9100), theirs.Scraper(b, 9177)}, `"guest12"`},
	}
	costs := measure(b, sides)
	cpu, memory := costs[0].cpu()/costs[1].cpu(), costs[0].resident/costs[1].resident
	b.ReportMetric(100*cpu, "%cpu")
	b.ReportMetric(100*memory, "%memory")
	b.ReportMetric(start.Seconds(), "start-s")
	b.ReportMetric(float64(a.Status(b).StorageBytes)/(1<<20), "stored-MiB")
	if cpu > 1.0/3 || memory > 0.7 || start > time.Second {
		b.Errorf("want at most a third of the CPU, 70%% of the memory and a start in a second; got %.0f%%, %.0f%% and %v", 100*cpu, 100*memory, start)
	}
}
