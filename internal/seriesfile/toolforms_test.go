package seriesfile

import "testing"

const (
	topHeader  = "\n  PID USER PR NI VIRT RES SHR S %CPU %MEM TIME+ COMMAND\n"
	nmonHeader = "AAA,progname,nmon\nBBBP,001,free,\"Mem: 1 2 3 4\"\nMEM,Memory MB hv1,memfree\nTOP,%CPU Utilisation\nTOP,+PID,Time,ResSet,Command\n"
	nmonTimes  = "ZZZZ,T0001,23:59:00,14-MAR-2026\nZZZZ,T0002,00:00:00,15-MAR-2026\n"
)

func topProcess(res string) string {
	return "812 root 20 0 2.3g " + res + " 21000 S 0.7 2.9 4:10.00 libvirtd\n"
}

func only(name string) Selection { return Selection{Column: name} }

var toolForms = []form{
	{
		name: "top, past midnight and in mixed units", selection: only("RES"), want: "libvirtd 812 RES: 0=900 60=2048 120=1572864 [1024 bytes]",
		input: "top - 23:59:00 up 5 min, 1 user\n" + topHeader + topProcess("900") + "top - 00:00:00 up 6 min, 1 user\n" + topHeader + topProcess("2m") +
			"top - 00:01:00 up 7 min, 1 user\n" + topHeader + topProcess("1,5g"),
	},
	{
		name: "top, once a day", selection: only("RES"), want: "libvirtd 812 RES: 0=1 86400=2 259200=3 [1024 bytes]",
		input: "top - 09:00:00 up  3:10, 1 user\n" + topProcess("1") + "top - 09:00:00 up 1 day,  3:10, 1 user\n" + topProcess("2") +
			"top - 09:00:00 up 3 days,  3:10, 1 user\n" + topProcess("3"),
	},
	{
		name: "top, old summary", selection: only("Mem free"), want: "Mem free: 0=4096 3=3072 [1 bytes] falls",
		input: "top - 09:00:00 up 1:00\nMem: 9k total, 5k used, 4k free\ntop - 09:00:03 up 1:00\nMem: 9k total, 6k used, 3k free\n",
	},
	{
		name: "top through grep", selection: only("RES"), want: "libvirtd 812 RES: 0=900 60=2048 [1024 bytes]",
		input: firstDate + topProcess("900") + secondDate + topProcess("2m"),
	},
	{
		name: "ps aux through grep", selection: only("RSS"), want: "RSS: 0=500 60=510 [1024 bytes]",
		input: "1773478800 root 812 0.1 2.9 9000 500 ? Ssl Mar14 0:03 qemu -m 1\n1773478860 root 812 0.1 2.9 9000 510 ? Ssl Mar14 0:04 qemu -m 1\n",
	},
	{
		name: "docker stats, streamed, with a stopped container", want: "web MEM USAGE: 0=1024 60=0 [1 bytes]",
		input: "1773478800\n\x1b[2J\x1b[HNAME   MEM USAGE / LIMIT\nweb   1KiB / 2GiB\ndb   -- / --\n1773478860\nNAME   MEM USAGE / LIMIT\nweb   0B / 0B\n",
	},
	{
		name: "docker stats through grep", selection: only("mem usage"), want: "web MEM USAGE: 0=1024 60=2048 [1 bytes]",
		input: "10:00:00 0a1b2c3d4e5f web 0.4% 1KiB / 2GiB 1.0% 1kB / 5kB 0B / 0B 7\n10:01:00 0a1b2c3d4e5f web 0.4% 2KiB / 2GiB 1.0% 1kB / 5kB 0B / 0B 7\n",
	},
	{
		name: "date, then CSV", want: "field 3: 0=1024 60=2048 [1 bytes]", notes: "first of the two sizes",
		input: firstDate + "web,1KiB / 2GiB\n" + secondDate + "web,2KiB / 2GiB\n",
	},
	{
		name: "nmon, sorted", input: nmonHeader + "MEM,T0001,9\nMEM,T0002,8,\nTOP,0000812,T0001,5,ovs\nTOP,0000812,T0002,6,ovs\n" + nmonTimes,
		want: "MEM memfree: 0=9 60=8 [1048576 bytes] falls\nTOP ovs 812 ResSet: 0=5 60=6 [1024 bytes]",
	},
	{
		name: "nmon, two files joined", want: "MEM memfree: 0=9 86400=8 [1048576 bytes] falls",
		input: nmonHeader + "ZZZZ,T0001,09:00:00,14-MAR-2026\nMEM,T0001,9\n" + nmonHeader + "ZZZZ,T0001,09:00:00,15-MAR-2026\nMEM,T0001,8\n",
	},
	{
		name: "dommemstat of two guests", selection: only("usable"), notes: `by "guest"`,
		input: firstDate + "== a ==\nusable 9\nDomain: b\nusable 5\n" + secondDate + "== a ==\nusable 8\nDomain: b\nusable 4\n",
		want:  "a usable: 0=9 60=8 [1024 bytes] falls\nb usable: 0=5 60=4 [1024 bytes] falls",
	},
	{name: "dommemstat with no times", input: "actual 9\nrss 5\n\nactual 9\nrss 6\n", selection: Selection{Column: "rss", Interval: 5}, want: "rss: 0=5 5=6 [1024 bytes]"},
	{
		name: "the status of two processes", want: "a 1 VmRSS: 0=5 60=6 [1024 bytes]\nb 2 VmRSS: 0=7 60=8 [1024 bytes]", notes: "split the rows",
		input: firstDate + "Name: a\nPid: 1\nPPid: 0\nVmRSS: 5 kB\nName: b\nPid: 2\nVmRSS: 7 kB\n" + secondDate + "Name: a\nPid: 1\nVmRSS: 6 kB\nName: b\nPid: 2\nVmRSS: 8 kB\n",
	},
	{name: "Unix times above as many bytes", input: "1773478800\n1500000256\n1773478860\n1500004352\n", want: "field 2: 0=1500000256 60=1500004352"},
	{
		name: "sar copied into CSV", input: "10:00:00,kbavail\n10:00:01,5\n10:00:02,4\n10:00:00,kbswpused\n10:00:01,1\n",
		want: "kbavail: 0=5 1=4 [1024 bytes] falls\nkbswpused: 0=1 [1024 bytes]",
	},
	{name: "rows that lost their values", input: "1773478800 5\n1773478860\n1773478920 6\n1773478980\n1773479040 7\n", want: "field 2: 0=5 120=6 240=7", notes: "2 lines"},
	{name: "CSV that looks like Unix times", input: "time,v\n1773478800,5\n1773478860,5.5\n1773478920,6\n1773478980,6.5\n", want: "v: 0=5 60=5.5 120=6 180=6.5"},
	{name: "a time before each header", input: "10:00:00 used cached\n10:00:00 1 5\n10:01:00 used cached\n10:01:00 2 6\n", want: "used: 0=1 60=2\ncached: 0=5 60=6"},
}

func TestToolForms(t *testing.T) { checkForms(t, toolForms) }

func TestDockerGivesTheLimit(t *testing.T) {
	all, _, err := read(form{input: "NAME   MEM USAGE / LIMIT\nweb   1KiB / 2KiB\nweb   0B / 0B\n", selection: Selection{Interval: 1}})
	if err != nil || all[0].Limit != 2048 {
		t.Errorf("read %+v, error %v", all, err)
	}
}

const savedSeries = `{"metric":{"__name__":"free_bytes","job":"a"},"values":[[100,"9"],[130,"NaN"],[160,"8"]]}`

var jsonForms = []form{
	{name: "a bare list of series", input: "[" + savedSeries + "]", want: `free_bytes{job="a"}: 0=9 60=8 [1 bytes] falls`, notes: "NaN"},
	{
		name: "two pages", selection: only("a"), want: `free_bytes{job="a"}: 0=9 60=8 120=7 [1 bytes] falls`, notes: "NaN",
		input: `{"resultType":"matrix","result":[` + savedSeries + "]}\n" + `{"metric":{"job":"a","__name__":"free_bytes"},"values":[[160,"8"],[220,"7"]]}`,
	},
	{
		name: "a guest's rrddata", selection: only("mem"), want: "mem: 0=1.234 60=6 [1 bytes]",
		input: `[{"time":40},{"mem":1.234,"maxmem":9,"time":100},{"time":130,"mem":NaN},{"time":160,"maxmem":9,"mem":6}]`,
	},
	{name: "a record on each line", input: "{\"ts\":0,\"heap\":{\"used\":1}}\n{\"ts\":5,\"heap\":{\"used\":2}}\n", want: "heap.used: 0=1 5=2"},
	{
		name: "a list for each guest", want: "a v: 0=1 5=2\nb v: 0=3 5=4", notes: "split the rows",
		input: "```json\n" + `{"a":[{"time":0,"v":1},{"time":5,"v":2}],"b":[{"time":0,"v":3},{"time":5,"v":4}]}` + "\n```\n",
	},
}

func TestJSON(t *testing.T) { checkForms(t, jsonForms) }
