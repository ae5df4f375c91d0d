package seriesfile

import "testing"

const (
	firstDate  = "Sat Mar 14 10:00:00 UTC 2026\n"
	secondDate = "Sat Mar 14 10:01:00 UTC 2026\n"
	psHeader   = "  PID   RSS     TIME COMMAND\n"
)

var shellLogs = []form{
	{name: "date, then a number", input: firstDate + " 500\n" + secondDate + " 510\n", want: "field 2: 0=500 60=510"},
	{
		name: "date between rules, and a title", input: "watching 812\n== 2026-03-14 10:00 ==\n500\n\n== 2026-03-14 10:01 ==\n510\n",
		want: "field 2: 0=500 60=510", notes: "before the first time, on line 1",
	},
	{
		name: "date, then ps", notes: "split the rows", want: "libvirtd 812 RSS: 0=500 60=510 [1024 bytes]\nqemu 990 RSS: 0=70 60=71 [1024 bytes]",
		input: firstDate + psHeader + "812 500 00:00:01 libvirtd\n990 70 00:00:09 qemu -m 512\n" +
			secondDate + psHeader + "812 510 00:00:02 libvirtd\n990 71 00:00:11 qemu -m 512\n",
	},
	{
		name: "date, then vmstat", selection: Selection{Column: "free"}, want: "free: 0=900 60=800 [1024 bytes] falls",
		input: firstDate + "procs ---memory---\n r b swpd free\n 1 0 0 900\n" + secondDate + "procs ---memory---\n r b swpd free\n 1 0 0 800\n",
	},
	{
		name: "date, then df", want: "Used: 0=1 60=2\nAvailable: 0=9 60=8 falls",
		input: firstDate + "Filesystem Used Available Mounted on\ntmpfs 1 9 /run\n" + secondDate + "Filesystem Used Available Mounted on\ntmpfs 2 8 /run\n",
	},
	{
		name: "date above rows with their own times", input: firstDate + "10:00:01 5\n10:00:02 6\n" + secondDate + "10:01:01 7\n",
		want: "field 2: 0=5 1=6 60=7", notes: "line 4",
	},
	{
		name: "date, then meminfo", input: firstDate + "MemFree: 9 kB\nSlab: 1 kB\n" + secondDate + "MemFree: 8 kB\nSlab: 2 kB\n",
		want: "MemFree: 0=9 60=8 [1024 bytes] falls\nSlab: 0=1 60=2 [1024 bytes]",
	},
	{
		name: "date, then a process's status", input: firstDate + "Name: ovs\nVmRSS: 9 kB\nThreads: 4\n" + secondDate + "VmRSS: 10 kB\nThreads: 4\n",
		want: "VmRSS: 0=9 60=10 [1024 bytes]\nThreads: 0=4 60=4",
	},
	{
		name: "a caption on each line", input: "2026-03-14 10:00:00 MemAvailable: 9 kB\n2026-03-14 10:01:00 MemAvailable: 8 kB\n",
		want: "MemAvailable: 0=9 60=8 [1024 bytes] falls",
	},
	{
		name: "pairs", input: "time=2026-03-14T10:00:00Z level=info rss_kb=5 free=9\ntime=2026-03-14T10:01:00Z level=info rss_kb=6 free=8\n",
		want: "rss_kb: 0=5 60=6 [1024 bytes]\nfree: 0=9 60=8 falls",
	},
	{name: "rrdtool fetch", input: "   value\n\n1772323200: 5.0e+02\n1772323500: 5.1e+02\n", want: "field 2: 0=500 300=510"},
	{name: "Zabbix", input: "clock,value\n1772323200,5\n1772323260,6\n", want: "value: 0=5 60=6"},
	{
		name: "docker stats", input: "time,mem\n2026-03-14 10:00:00,1.5MiB / 2GiB\n2026-03-14 10:01:00,2MiB / 2GiB\n",
		want: "mem: 0=1572864 60=2097152 [1 bytes]", notes: "first of the two sizes",
	},
	{name: "uptime beside the time", input: "time,uptime (s),rss\n0,100,5\n60,160,6\n", want: "rss: 0=5 60=6"},
}

func TestShellLogs(t *testing.T) { checkForms(t, shellLogs) }
