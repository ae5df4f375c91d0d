package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// BenchmarkAnalyze runs the built command, so that the CPU time and the peak memory are a user's.
func BenchmarkAnalyze(b *testing.B) {
	dir := b.TempDir()
	binary := filepath.Join(dir, "rejuvd")
	if out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	for _, rows := range []int{100_000, 1_000_000} {
		path := filepath.Join(dir, "leak.csv")
		writeMonthOfLeak(b, path, rows)
		for _, output := range []struct{ name, flag string }{{"table", "--json=false"}, {"json", "--json"}, {"plot", "--plot=" + filepath.Join(dir, "leak.png")}} {
			b.Run(fmt.Sprintf("%s/%d", output.name, rows), func(b *testing.B) {
				var cpu, peak float64
				for b.Loop() {
					cmd := exec.Command(binary, "analyze", path, "--limit=4000", output.flag)
					if out, err := cmd.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("aging")) {
						b.Fatalf("%v: %s", err, out)
					}
					cpu += (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
					peak = max(peak, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6)
				}
				b.ReportMetric(cpu/float64(b.N), "cpu-s/op")
				b.ReportMetric(peak, "peak-MB")
			})
		}
	}
}

// writeMonthOfLeak streams its rows, since a child's peak memory starts from its parent's.
func writeMonthOfLeak(b *testing.B, path string, rows int) {
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	fmt.Fprintln(out, "time,value,load")
	for i := range rows {
		days := 30 * float64(i) / float64(rows)
		load := math.Round(8 + 4*math.Sin(2*math.Pi*days))
		fmt.Fprintf(out, "%.1f,%.3f,%g\n", 1.8e9+86400*days, 1000+40*days+15*load+20*random.NormFloat64(), load)
	}
	if err := errors.Join(out.Flush(), file.Close()); err != nil {
		b.Fatal(err)
	}
}
