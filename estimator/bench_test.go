package estimator

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func benchSeries(count int, growth float64) Series {
	r := seeded(1)
	curve, next := plus(ramp(growth), daily(r)), noise(r, 20, 0.5)
	return sampled(count, month, func(x float64) float64 { return 1000 + curve(x) + next() })
}

func usage(b *testing.B) (cpu, peakMB float64) {
	b.Helper()
	var u syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		b.Fatal(err)
	}
	return time.Duration(u.Utime.Nano() + u.Stime.Nano()).Seconds(), float64(u.Maxrss) / 1000
}

// measure reports the CPU time of work, which a busy machine disturbs less than the wall time.
func measure(b *testing.B, work func()) (seconds float64) {
	b.Helper()
	start, _ := usage(b)
	for b.Loop() {
		work()
	}
	end, peak := usage(b)
	seconds = (end - start) / float64(b.N)
	b.ReportMetric(1000*seconds, "cpu-ms/op")
	b.ReportMetric(peak, "peak-MB")
	return seconds
}

func analysis(s Series) func() {
	return func() {
		Assess(s, limited)
		MannKendall(s.Time, s.Value)
	}
}

// BenchmarkAssess is what the daemon does for each signal.
func BenchmarkAssess(b *testing.B) {
	for _, growth := range []float64{0, 800} {
		s := rolledUp(benchSeries(8000, growth), 6)
		b.Run(fmt.Sprintf("growth=%v", growth), func(b *testing.B) { measure(b, func() { Assess(s, limited) }) })
	}
}

func BenchmarkAnalysis(b *testing.B) {
	previous := 0.0
	for count := 10_000; count <= 1_000_000; count *= 10 {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			seconds := measure(b, analysis(benchSeries(count, 800)))
			if previous > 0 {
				b.ReportMetric(seconds/previous, "x-previous")
			}
			previous = seconds
		})
	}
}

const scipyScript = `
import sys, time, numpy, scipy.stats
t, v = numpy.loadtxt(sys.stdin, unpack=True)
start = time.process_time()
scipy.stats.kendalltau(t, v)
slope = scipy.stats.theilslopes(v, t)[0]
print(time.process_time() - start, float(slope))
`

// BenchmarkAgainstSciPy needs Debian's python3-scipy, and about 3 GB for it.
func BenchmarkAgainstSciPy(b *testing.B) {
	s := benchSeries(10_000, 800)
	var rows strings.Builder
	for i := range s.Time {
		fmt.Fprintln(&rows, s.Time[i], s.Value[i])
	}
	python := exec.CommandContext(b.Context(), "/usr/bin/python3", "-c", scipyScript)
	python.Stdin = strings.NewReader(rows.String())
	out, err := python.CombinedOutput()
	var theirs, slope float64
	if _, unread := fmt.Sscan(string(out), &theirs, &slope); err != nil || unread != nil {
		b.Fatalf("cannot run SciPy (install python3-scipy): %v\n%s", err, out)
	}
	if ours := MannKendall(s.Time, s.Value).SenSlope; !near(ours, slope, 1e-12) {
		b.Fatalf("Sen's slope is %v, but SciPy's is %v", ours, slope)
	}
	ours := measure(b, analysis(s))
	b.ReportMetric(1000*theirs, "scipy-cpu-ms")
	b.ReportMetric(theirs/ours, "x-scipy")
}
