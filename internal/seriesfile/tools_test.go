package seriesfile

import (
	"math"
	"slices"
	"strings"
	"testing"
)

const sarLog = "Linux 6.1.0-9-amd64 (hv1) \t03/14/2026 \t_x86_64_\t(8 CPU)\n" + `
11:40:00 PM kbmemfree kbmemused  %memused
11:50:00 PM      9000      1000     10.00
12:00:00 AM      8000      2000     20.00

12:00:00 AM kbmemfree kbmemused  %memused
12:10:00 AM      7000      3000     30.00
Average:         8000      2000     20.00
`

const pidstatLog = "Linux 6.1.0-9-amd64 (hv1) \t03/14/26 \t_x86_64_\t(8 CPU)\n" + `
10:00:00      UID       PID  minflt/s     RSS  Command
10:00:05        0       812      0,50    5000  libvirtd
10:00:05      107       990      1,00    7000  qemu -m 512

10:00:05      UID       PID  minflt/s     RSS  Command
10:00:10        0       812      0,00    5100  libvirtd
10:00:10      107       990      0,00    7001  qemu -m 512
`

const vmstatHeader = `procs -----------memory---------- -----timestamp-----
 r  b   swpd   free   buff  cache                 CET
`

func freeOutput(used string) string {
	return "               total        used        free      shared  buff/cache   available\n" +
		"Mem:           16000        " + used + "        9000          10        3000       12000\n" +
		"Swap:           2000           0        2000\n\n"
}

const exported = `time,target,signal,unit,value,min,max,limit,load,starts,epoch
2026-03-14T10:00:00.000Z,service:ovs,memory,bytes,900,900,900,2000,1,1,b
2026-03-14T11:00:00.000Z,service:ovs,memory,bytes,100,90,110,4000,,,a
2026-03-14T11:00:00.500Z,service:ovs,memory,bytes,200,190,210,4000,3,7,a
2026-03-14T10:00:00.000Z,'=odd,descriptors,count,12,12,12,,,,b
2026-03-14T10:00:00.000Z,host,guest_starts,count,4,4,4,,,,c
`

var toolLogs = []form{
	{
		name: "sar", input: sarLog, notes: `line 9: "Average:"`,
		want: "kbmemfree: 0=9000 600=8000 1200=7000 [1024 bytes] falls\nkbmemused: 0=1000 600=2000 1200=3000 [1024 bytes]\n%memused: 0=10 600=20 1200=30 [0.01 ratio]",
	},
	{
		name: "sar, two days with one between", input: sarLog + strings.Replace(sarLog, "03/14", "03/16", 1), selection: Selection{Column: "kbmemused"},
		want: "kbmemused: 0=1000 600=2000 1200=3000 172800=1000 173400=2000 174000=3000 [1024 bytes]", notes: "2 rows",
	},
	{
		name: "sar, two reports of one width", input: sarLog + "\n11:40:00 PM kbswpfree kbswpused %swpused\n11:50:00 PM 5 6 7\n12:00:00 AM 4 8 9\n",
		selection: Selection{Column: "kbswpused"}, want: "kbswpused: 0=6 600=8 [1024 bytes]", notes: "Average",
	},
	{name: "sar -h", input: "10:00:00 kbavail %memused\n10:00:01 1.5G 10.0%\n10:00:02 512.0k 11.0%\n",
		want: "kbavail: 0=1610612736 1=524288 [1 bytes] falls\n%memused: 0=10 1=11 [0.01 ratio]"},
	{
		name: "sadf", notes: "marking a reboot", want: "kbavail: 0=90 1200=80 [1024 bytes] falls\nkbswpused: 0=5 [1024 bytes]",
		input: "# hostname;interval;timestamp;kbavail\nhv1;600;2026-03-14 10:00:00 UTC;90\nhv1;-1;2026-03-14 10:05:00 UTC;LINUX-RESTART\t(8 CPU)\n" +
			"# hostname;interval;timestamp;kbavail\nhv1;600;2026-03-14 10:20:00 UTC;80\n# hostname;interval;timestamp;kbswpused\nhv1;600;2026-03-14 10:00:00 UTC;5\n",
	},
	{
		name: "vmstat", selection: Selection{Column: "free"}, want: "free: 0=900 5=800 [1024 bytes] falls",
		input: vmstatHeader + " 1  0  0 900 5 6 2026-03-14 23:59:58\n" + vmstatHeader + " 0  0  0 800 5 6 2026-03-15 00:00:03\n",
	},
	{
		name: "pidstat", input: pidstatLog, selection: Selection{Column: "RSS"},
		want: "libvirtd 812 RSS: 0=5000 5=5100 [1024 bytes]\nqemu 990 RSS: 0=7000 5=7001 [1024 bytes]",
	},
	{
		name: "pidstat, one process", input: pidstatLog, selection: Selection{Column: "libvirtd"},
		want: "libvirtd 812 minflt/s: 0=0.5 5=0\nlibvirtd 812 RSS: 0=5000 5=5100 [1024 bytes]",
	},
	{
		name: "pidstat -h", want: "RSS: 0=50 5=51 [1024 bytes]\n%MEM: 0=1 5=1 [0.01 ratio]",
		input: "# Time UID PID RSS %MEM Command\n 1760000000 0 8 50 1 ovs\n\n# Time UID PID RSS %MEM Command\n 1760000005 0 8 51 1 ovs\n",
	},
	{
		name: "pidstat by way of a spreadsheet", input: "#Time,PID,%usr,RSS\n00:59,8,0,50\n01:00,8,0,51\n", selection: Selection{Column: "RSS"},
		want: "RSS: 0=50 1=51 [1024 bytes]", notes: "--clock hh:mm",
	},
	{
		name: "free after date", selection: Selection{Column: "used"}, want: "used: 0=4000 60=4100",
		input: "Sat Mar 14 10:00:00 UTC 2026\n" + freeOutput("4000") + "=== Sat Mar 14 10:01:00 UTC 2026 ===\n" + freeOutput("4100"),
	},
	{
		name: "free -h -s", input: freeOutput("1.5Gi") + freeOutput("2,5Gi"), selection: Selection{Column: "used", Interval: 5},
		want: "used: 0=1610612736 5=2684354560 [1 bytes]",
	},
	{
		name: "free through grep", input: "2026-03-14 10:00:00 Mem: 16 4 9 0 3 12\n2026-03-14 10:00:30 Mem: 16 5 8 0 3 11\n",
		selection: Selection{Column: "free"}, want: "free: 0=9 30=8 falls",
	},
	{name: "mprof", input: "CMDLINE python leak.py\nMEM 10.5 1760000000.25\nMEM 11.5 1760000001.5\n", want: "field 2: 0=10.5 1.25=11.5 [1048576 bytes]"},
	{
		name: "Grafana", input: "\"Time\",\"{job=\"\"a\"\", le=\"\"1\"\"}\"\r\n2026-03-14 10:00:00,1 KiB\r\n2026-03-14 10:00:30,2 KiB",
		want: `{job="a", le="1"}: 0=1024 30=2048 [1 bytes]`,
	},
	{
		name: "export", input: exported, notes: "1 row of earlier epochs",
		want: "service:ovs memory: 0=100 0.5=200 [1 bytes]\n=odd descriptors: 0=12 [1 count]\nhost guest_starts: 0=4 [1 count]",
	},
	{name: "export, one signal", input: exported, selection: Selection{Column: "descriptors"}, want: "=odd descriptors: 0=12 [1 count]", notes: "epochs"},
}

func TestToolLogs(t *testing.T) { checkForms(t, toolLogs) }

func TestFreeWithoutTimesAsksForTheInterval(t *testing.T) {
	if _, _, err := read(form{input: freeOutput("1") + freeOutput("2")}); err == nil || !strings.Contains(err.Error(), "--interval") {
		t.Errorf("error is %v", err)
	}
}

func TestExportCarriesWhatTheDaemonKnew(t *testing.T) {
	all, _, err := read(form{input: exported})
	if err != nil {
		t.Fatal(err)
	}
	s := all[0]
	if s.Limit != 4000 || !math.IsNaN(s.Load[0]) || s.Load[1] != 3 || s.Starts[1] != 7 || s.Context ||
		!slices.Equal(s.Min, []float64{90, 190}) || !slices.Equal(s.Max, []float64{110, 210}) {
		t.Errorf("the newest epoch is %+v", s)
	}
	if s := all[1]; s.Limit != 0 || s.Load != nil || s.Starts != nil {
		t.Errorf("empty cells gave %+v", s)
	}
	if !all[2].Context {
		t.Error("the count of guest starts would be judged")
	}
}

func TestLoadStaysWithItsRow(t *testing.T) {
	all, _, err := read(form{input: "time,value,Load\n2,30,3\n1,,2\n0,10,1\n"})
	if err != nil || len(all) != 1 || !slices.Equal(all[0].Load, []float64{1, 3}) {
		t.Errorf("read %+v, error %v", all, err)
	}
}
