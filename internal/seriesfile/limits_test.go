package seriesfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
	"unicode"
)

func TestTooLargeAFileIsRefusedUnread(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "sparse.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := file.Truncate(maxBytes + 1); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(file, Format{}); !errors.Is(err, errTooLarge) {
		t.Errorf("error is %v", err)
	}
	if at, _ := file.Seek(0, io.SeekCurrent); at != 0 {
		t.Errorf("read %d bytes first", at)
	}
}

// endless gives one byte for ever, and counts them.
type endless struct {
	fill  byte
	given int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.fill
	}
	e.given += len(p)
	return len(p), nil
}

func TestEndlessBinaryIsRefusedByItsStart(t *testing.T) {
	input := &endless{fill: 1}
	if _, err := Read(input, Format{}); !errors.Is(err, errBinary) || input.given > 1<<20 {
		t.Errorf("error is %v after %d bytes", err, input.given)
	}
}

// BenchmarkRefuseEndless shows in B/op how much of an endless input is held before it is refused.
func BenchmarkRefuseEndless(b *testing.B) {
	for name, fill := range map[string]byte{"zeros": 0, "text": '1'} {
		b.Run(name, func(b *testing.B) {
			defer reportCPU(b)()
			for b.Loop() {
				if _, err := Read(&endless{fill: fill}, Format{}); err == nil {
					b.Fatal("it was read")
				}
			}
		})
	}
}

func TestTooManySeriesAreRefused(t *testing.T) {
	var input strings.Builder
	input.WriteString("time,pid,rss\n")
	for pid := range maxSeries + 1 {
		fmt.Fprintf(&input, "0,%d,1\n", pid)
	}
	if _, _, err := read(form{input: input.String()}); err == nil || !strings.Contains(err.Error(), "limit of 10000 series") {
		t.Errorf("error is %v", err)
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range slices.Concat(layouts, numbers, refusals, times, toolLogs, shellLogs) {
		if len(seed.input) < 1000 {
			f.Add(seed.input, seed.selection.Column, seed.selection.Interval > 0)
		}
	}
	f.Fuzz(checkAnyInput)
}

func checkAnyInput(t *testing.T, input, column string, untimed bool) {
	selection := Selection{Column: column}
	if untimed {
		selection.Interval = 1
	}
	all, messages, err := read(form{input: input, selection: selection})
	if err != nil {
		messages = append(messages, err.Error())
	} else if len(all) == 0 {
		t.Error("neither a series nor an error")
	}
	for _, message := range messages {
		if strings.ContainsFunc(message, unicode.IsControl) {
			t.Errorf("message %q could steer a terminal", message)
		}
	}
	for _, s := range all {
		unfit := slices.ContainsFunc(slices.Concat(s.Time, s.Value), func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
		if unfit || len(s.Time) == 0 || len(s.Time) != len(s.Value) || !slices.IsSorted(s.Time) || s.Load != nil && len(s.Load) != len(s.Time) {
			t.Errorf("malformed series %+v", s)
		}
	}
}

// BenchmarkMillionRows reads from a file, so B/op bounds the memory that reading needs.
func BenchmarkMillionRows(b *testing.B) {
	at := func(i int) time.Time { return time.Unix(1760000000+15*int64(i), 0).UTC() }
	for _, shape := range []struct {
		name, header string
		row          func(i int) string
	}{
		{"plain", "time,value,load", func(i int) string { return fmt.Sprintf("%d,%d.25,%d", 15*i, 1e9+i, i%9) }},
		{"dates", "time;value", func(i int) string { return fmt.Sprintf("%s;%d,5", at(i).Format("02.01.2006 15:04:05"), 1e6+i) }},
		{"blanks", "time value", func(i int) string { return fmt.Sprintf("%s %d", at(i).Format(time.DateTime), 1e6+i) }},
		{"top", "top - 09:00:00 up 5 min", func(i int) string {
			return fmt.Sprintf("top - %s up 5 min\n812 root 20 0 2400000 %d 21000 S 0.7 2.9 4:10.00 libvirtd", at(i).Format(time.TimeOnly), 1e6+i)
		}},
		{"loop", "", func(i int) string { return fmt.Sprintf("%d\nVmRSS: %d kB", at(i).Unix(), 1e6+i) }},
		{"sar", "09:00:00 kbavail", func(i int) string { return fmt.Sprintf("%s %d", at(i).Format(time.TimeOnly), 1e6+i) }},
		{"export", exported[:strings.Index(exported, "\n")], func(i int) string {
			return fmt.Sprintf("%s,host,memory,bytes,%d,%[2]d,%[2]d,,3,7,a", at(i).Format("2006-01-02T15:04:05.000Z"), 1e9+i)
		}},
	} {
		b.Run(shape.name, func(b *testing.B) {
			open := millionRows(b, shape.header, shape.row)
			b.Run("table", func(b *testing.B) {
				defer reportCPU(b)()
				for b.Loop() {
					t, err := Read(open(), Format{})
					if err != nil {
						b.Fatal(err)
					}
					if all, err := t.Series(Selection{}); err != nil || len(all[0].Time) != 1e6 {
						b.Fatal("rows are missing:", err)
					}
				}
			})
			if shape.name == "plain" {
				b.Run("encoding-csv", func(b *testing.B) { benchmarkStandardLibrary(b, open) })
			}
		})
	}
}

// reportCPU starts to count CPU time, which a busy machine disturbs less than the clock.
func reportCPU(b *testing.B) (stop func()) {
	used := func() float64 {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
	}
	b.ReportAllocs()
	start := used()
	return func() { b.ReportMetric((used()-start)/float64(b.N), "cpu-s/op") }
}

func millionRows(b *testing.B, header string, row func(int) string) (open func() *os.File) {
	var text strings.Builder
	text.WriteString(header + "\n")
	for i := range 1_000_000 {
		text.WriteString(row(i) + "\n")
	}
	path := filepath.Join(b.TempDir(), "rows")
	if err := os.WriteFile(path, []byte(text.String()), 0o600); err != nil {
		b.Fatal(err)
	}
	return func() *os.File {
		file, err := os.Open(path)
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { file.Close() })
		return file
	}
}

func benchmarkStandardLibrary(b *testing.B, open func() *os.File) {
	defer reportCPU(b)()
	for b.Loop() {
		reader := csv.NewReader(open())
		reader.ReuseRecord = true
		var columns [3][]float64
		for cells, err := reader.Read(); err == nil; cells, err = reader.Read() {
			for i, cell := range cells {
				if value, err := strconv.ParseFloat(cell, 64); err == nil {
					columns[i] = append(columns[i], value)
				}
			}
		}
		if len(columns[0]) != 1e6 {
			b.Fatal("rows are missing")
		}
	}
}
