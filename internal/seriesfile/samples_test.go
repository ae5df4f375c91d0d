package seriesfile

import (
	"bytes"
	"compress/gzip"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func sampleFile(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text)) // A buffer takes everything.
	_ = w.Close()
	return packed.String()
}

// Each sample has 40 reports, a minute apart. Sizes are in KiB, and a ↓ marks a series that falls with use.
func TestSampleFiles(t *testing.T) {
	const topSeries = "libvirtd 812 VIRT, libvirtd 812 RES, libvirtd 812 SHR, libvirtd 812 %CPU, libvirtd 812 %MEM, " +
		"virtlogd 640 VIRT, virtlogd 640 RES, virtlogd 640 SHR, virtlogd 640 %CPU, virtlogd 640 %MEM, " +
		"Mem total, Mem free↓, Mem used, Mem buff/cache, Swap total, Swap free↓, Swap used, avail Mem↓"
	for _, c := range []struct {
		file, column string
		first, last  float64
		series       string
	}{
		{"top-b.log", "RES", 700000, 934111, topSeries},
		{"top-b-scaled.log", "RES", 900000, 1134559, topSeries},
		{"ps-no-time.log", "3", 900000, 1134111, "field 1, field 2, field 3"},
		{"docker-stats-no-time.log", "MEM USAGE / LIMIT", 102400, 202240, "web CPU %, web MEM USAGE, web MEM %, web PIDS"},
		{"host.nmon", "memfree", 8121.1 * 1024, 7892.5 * 1024, "CPU_ALL User%, CPU_ALL Sys%, CPU_ALL Wait%, CPU_ALL Idle%, CPU_ALL CPUs, " +
			"MEM memtotal, MEM swaptotal, MEM memfree↓, MEM swapfree↓, MEM cached, MEM buffers"},
		{"prometheus-range.json", "process_resident_memory_bytes", 900000, 1134111, `process_resident_memory_bytes{job="libvirt"}`},
		{"proxmox-rrddata.json", "memused", 900000, 1134111, "memused, memtotal, cpu"},
		{"series.csv.gz", "rss", 900000, 1134111, "rss_kib"},
		{"dommemstat-date.log", "usable", 2600000, 2365889, "actual, unused↓, available, usable↓, rss"},
		{"dommemstat-epoch.log", "usable", 2600000, 2365889, "actual, unused↓, available, usable↓, rss"},
		{"proc-status-epoch.log", "VmRSS", 900000, 1134111, "VmSize, VmRSS, Threads"},
		{"psrecord.log", "real", 900000, 1134111, "CPU (%), Real (MB), Virtual (MB)"},
		{"slabtop.log", "CACHE SIZE", 900000, 1134111, "kmalloc-512 OBJS, kmalloc-512 ACTIVE, kmalloc-512 SLABS, kmalloc-512 CACHE SIZE, " +
			"dentry OBJS, dentry ACTIVE, dentry SLABS, dentry CACHE SIZE"},
	} {
		t.Run(c.file, func(t *testing.T) {
			f := form{input: sampleFile(t, c.file)}
			if strings.Contains(c.file, "no-time") {
				if _, _, err := read(f); err == nil || !strings.Contains(err.Error(), "--interval") {
					t.Errorf("with no times, the error is %v", err)
				}
				f.selection.Interval = 60
			}
			all, notes, err := read(f)
			if err != nil || notes != nil {
				t.Fatalf("notes %q, error %v", notes, err)
			}
			var names []string
			for _, s := range all {
				if s.Falls {
					s.Name += "↓"
				}
				names = append(names, s.Name)
			}
			if got := strings.Join(names, ", "); got != c.series {
				t.Errorf("the series are %s", got)
			}
			if f.selection.Column = c.column; !strings.HasSuffix(c.file, ".gz") {
				f.input = gzipped(f.input)
			}
			if all, _, err = read(f); err != nil {
				t.Fatal(err)
			}
			s, toKiB := all[0], 1.0
			if s.Scale > 0 {
				toKiB = s.Scale / kibibyte
			}
			if len(s.Time) != 40 || s.Time[39]-s.Time[0] != 2340 || math.Abs(s.Value[0]*toKiB-c.first) > 1 || math.Abs(s.Value[39]*toKiB-c.last) > 1 {
				t.Errorf("read %s", describe(all[:1]))
			}
		})
	}
}

// FuzzTools gives any text to each tool's reader that knows it, starting from real output.
func FuzzTools(f *testing.F) {
	files, err := os.ReadDir("testdata")
	if err != nil {
		f.Fatal(err)
	}
	for _, file := range files {
		if !file.IsDir() {
			text := sampleFile(f, file.Name())
			f.Add(text[:min(len(text), 1300)], "", false)
		}
	}
	for _, seed := range slices.Concat(toolForms, jsonForms) {
		f.Add(seed.input, seed.selection.Column, seed.selection.Interval > 0)
	}
	f.Fuzz(checkAnyInput)
}
