package seriesfile

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// form is an input with what must be read from it.
type form struct {
	name, input string
	format      Format
	selection   Selection
	// want has a line for each series: its name, then time=value with times counted from the first.
	want string
	// notes has a line for each note, with a part of its text.
	notes string
}

func read(f form) ([]Series, []string, error) {
	t, err := Read(strings.NewReader(f.input), f.format)
	if err != nil {
		return nil, nil, err
	}
	all, err := t.Series(f.selection)
	return all, t.Notes(), err
}

func describe(all []Series) string {
	var lines []string
	for _, s := range all {
		line := s.Name + ":"
		for i := range s.Time {
			line += fmt.Sprintf(" %.10g=%.12g", s.Time[i]-s.Time[0], s.Value[i])
		}
		if s.Scale > 0 {
			line += fmt.Sprintf(" [%.10g %s]", s.Scale, s.Unit)
		}
		if s.Falls {
			line += " falls"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func checkForms(t *testing.T, forms []form) {
	t.Helper()
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) {
			all, notes, err := read(f)
			if err != nil {
				t.Fatal(err)
			}
			if got := describe(all); got != f.want {
				t.Errorf("read\n%s\nwant\n%s", got, f.want)
			}
			parts := strings.FieldsFunc(f.notes, func(r rune) bool { return r == '\n' })
			if len(notes) != len(parts) {
				t.Fatalf("notes are %q, want %q", notes, parts)
			}
			for i, part := range parts {
				if !strings.Contains(notes[i], part) {
					t.Errorf("note %q lacks %q", notes[i], part)
				}
			}
		})
	}
}

func utf16(text string, order unicode.Endianness, bom unicode.BOMPolicy) string {
	encoded, err := unicode.UTF16(order, bom).NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

const (
	plain     = "time,value\n0,1.5\n60,2\n120,3\n"
	plainRead = "value: 0=1.5 60=2 120=3"
)

var layouts = []form{
	{name: "plain", input: plain, want: plainRead},
	{name: "tabs", input: strings.ReplaceAll(plain, ",", "\t"), want: plainRead},
	{name: "pipes", input: strings.ReplaceAll(plain, ",", " | "), want: plainRead},
	{name: "blanks", input: strings.ReplaceAll(plain, ",", "   "), want: plainRead},
	{name: "no-break spaces from a web page", input: strings.ReplaceAll(plain, ",", "\u00a0\u00a0"), want: plainRead},
	{name: "semicolon and tab", input: strings.ReplaceAll(plain, ",", ";\t"), want: plainRead},
	{name: "decimal comma", input: "time;value\n0;1,5\n60;2,0\n120;3,0\n", want: plainRead},
	{name: "decimal comma between blanks", input: "time value\n0 1,5\n60 2,0\n120 3,0\n", want: plainRead},
	{name: "quoted decimal comma", input: "\"time\",\"value\"\n0,\"1,5\"\n60,2\n120,3\n", want: plainRead},
	{name: "separator line", input: "sep=:\ntime:value\n0:1.5\n60:2\n120:3\n", want: plainRead},
	{name: "CRLF", input: strings.ReplaceAll(plain, "\n", "\r\n"), want: plainRead},
	{name: "CR", input: strings.ReplaceAll(plain, "\n", "\r"), want: plainRead},
	{name: "BOM", input: "\ufeff" + plain, want: plainRead},
	{name: "UTF-16", input: utf16(plain, unicode.LittleEndian, unicode.UseBOM), want: plainRead},
	{name: "UTF-16 big-endian, unmarked", input: utf16(plain, unicode.BigEndian, unicode.IgnoreBOM), want: plainRead},
	{name: "Windows-1252", input: "Zeit;Gr\xf6\xdfe \x80\n0;1\n5;2\n", want: "Größe €: 0=1 5=2"},
	{name: "NULs from rotation", input: strings.Repeat("\x00", 500) + plain, want: plainRead},
	{name: "titles", input: "Weekly report, 2026\nInterval,60\nDate,2026-03-14\n\n# by cron\n" + plain, want: plainRead},
	{name: "repeated header", input: "time,value\n0,1.5\n\ufefftime,value\n60,2\n\n,\n120,3", want: plainRead},
	{name: "commented header", input: "# time value\n0 1.5\n60 2\n120 3\n", want: plainRead},
	{name: "row of units", input: "time,rss\nmin,MiB\n0,1\n2,3\n", want: "rss: 0=1 120=3 [1048576 bytes]"},
	{name: "trailing separators", input: "time,value\n0,1.5,\n60,2,\n120,3,\n", want: plainRead},
	{name: "trailing cells left out", input: "time,value,note\n0,1.5\n60,2\n120,3,ok\n", want: plainRead},
	{name: "row numbers", input: ",time,value\n0,0,1.5\n1,60,2\n2,120,3\n", want: plainRead},
	{name: "line break in quotes", input: "time,note,value\n0,\"a,\n\"\"b\"\"\",1.5\n60,c,2\n90,d,x\n120,e,3\n", want: plainRead, notes: "on line 5"},
	{name: "stray quote", input: "time,note,value\n0,\"a,1.5\n60,b,2\n120,\"c\",3\n", want: plainRead},
	{name: "newest first", input: "time,value\n120,3\n60,2\n0,1.5\n", want: plainRead},
	{name: "out of order", input: "time,value\n0,1.5\n120,3\n60,2\n", want: plainRead, notes: "steps back at line 4"},
	{name: "repeated time", input: "time,value\n0,1\n0,2\n5,3\n", want: "value: 0=1 0=2 5=3", notes: "line 3 repeats a time"},
	{
		name: "bad rows", input: plain + "130,\n140,null\n150,about 4\n160,Inf\n170\n180,1,2\nTotal,9\n", want: plainRead,
		notes: "2 cells with no value in column \"value\", the first on line 5\n2 cells with no readable number\n2 lines without the table's 2 columns\n1 row with no readable time",
	},
	{name: "a series that starts late", input: "Time,a,b\n" + strings.Repeat("1,,\n", 400) + "2,5,\n3,6,7\n", want: "a: 0=5 1=6\nb: 0=7", notes: "repeats\n400 cells\n401 cells"},
	{name: "no header", input: "0,1.5\n60,2\n120,3\n", want: "field 2: 0=1.5 60=2 120=3", notes: "took field 1 as the time"},
	{name: "no header, time last", input: "7 1760000100\n3 1760000160\n9 1760000220\n", want: "field 1: 0=7 60=3 120=9", notes: "took field 2 as the time"},
	{name: "no time", input: "value\n1,5\n2,0\n3,0\n", selection: Selection{Interval: 60}, want: plainRead},
	{name: "named time", input: "step,value\n0,1.5\n1,2\n2,3\n", selection: Selection{Time: "step", TimeUnit: 60}, want: plainRead},
	{name: "a measured time is not the axis", input: "response_time,t\n9,0\n4,1\n7,2\n", want: "response_time: 0=9 1=4 2=7"},
	{name: "numbers as names", input: "Time,0,1\n5,6,7\n8,9,10\n", want: "0: 0=6 3=9\n1: 0=7 3=10"},
	{name: "one name twice", input: "time,v,v\n0,1,2\n", want: "v: 0=1\nv (field 3): 0=2"},
	{name: "loose name", input: "time,RSS (kB),b\n0,1,2\n", selection: Selection{Column: "rss"}, want: "RSS (kB): 0=1 [1024 bytes]"},
	{name: "by number", input: "time,a,b\n0,1,2\n", selection: Selection{Column: "3"}, want: "b: 0=2"},
	{name: "hosts", input: "time,host,v\n0,a,1\n1,b,7\n5,a,2\n6,b,8\n", want: "a v: 0=1 5=2\nb v: 0=7 5=8", notes: `2 groups by "host"`},
	{name: "hosts together", input: "time,host,v\n0,a,1\n1,b,7\n", selection: Selection{By: "none"}, want: "v: 0=1 1=7"},
	{name: "a label that explains repeats", input: "time,pool,v\n0,a,1\n0,b,7\n5,a,2\n5,b,8\n", want: "a v: 0=1 5=2\nb v: 0=7 5=8", notes: `by "pool"`},
	{name: "a label that does not", input: "time,state,v\n0,up,1\n1,busy,2\n2,up,3\n3,up,4\n", want: "v: 0=1 1=2 2=3 3=4"},
	{name: "a number as label", input: "time,id,v\n0,1,5\n0,2,6\n", selection: Selection{By: "id"}, want: "1 v: 0=5\n2 v: 0=6"},
}

func TestLayouts(t *testing.T) { checkForms(t, layouts) }

var numbers = []form{
	{name: "thousands commas", input: "time\tv\n0\t1,234\n1\t1,234,567\n2\t12,34,567.5\n", want: "v: 0=1234 1=1234567 2=1234567.5"},
	{name: "thousands points", input: "time;v\n0;1.234\n1;1.234,5\n", want: "v: 0=1234 1=1234.5"},
	{name: "thousands spaces", input: "time;v\n0;1\u202f234,5\n1;1 234 567\n2;1'234.5\n", want: "v: 0=1234.5 1=1234567 2=1234.5"},
	{name: "another column settles it", input: "time;a;b\n0;1,234;0,5\n", want: "a: 0=1.234\nb: 0=0.5", notes: "other columns"},
	{name: "the flag settles it", input: "time;v\n0;1,234\n", format: Format{Decimal: '.'}, want: "v: 0=1234"},
	{name: "three decimals", input: "time,v\n0,1.234\n", want: "v: 0=1.234"},
	{name: "three decimals after a tab", input: "time\tv\n0\t1.234\n", want: "v: 0=1.234", notes: "--decimal comma"},
	{name: "signs", input: "time;v\n0;−1\n1;(2)\n2;3-\n3;+4\n4;1,5E3\n5;１２\n", want: "v: 0=-1 1=-2 2=-3 3=4 4=1500 5=12"},
	{name: "sizes", input: "Time,v\n0,0 B\n1,512 MiB\n2,1.5 GiB\n3,2 GB\n", want: "v: 0=0 1=536870912 2=1610612736 3=2000000000 [1 bytes]"},
	{name: "sizes between blanks", input: "time v\n0 2 KiB\n1 3 KiB\n", want: "v: 0=2048 1=3072 [1 bytes]"},
	{name: "short form", input: "Time,v\n0,900\n1,1.2 K\n2,3 Mil\n", want: "v: 0=900 1=1200 2=3000000"},
	{name: "percent", input: "Time,v\n0,45%\n1,46.5%\n", want: "v: 0=45 1=46.5 [0.01 ratio]"},
	{name: "durations", input: "Time,v\n0,500 ms\n1,2 s\n2,1.5 min\n", want: "v: 0=0.5 1=2 2=90 [1 seconds]"},
	{name: "the header's unit", input: "time,rss_MB\n0,12 MB\n1,1 GiB\n2,13\n", want: "rss_MB: 0=12 1=1024 2=13 [1048576 bytes]"},
	{name: "a unit of its own", input: "time,v\n0,5 req/s\n1,6 req/s\n2,7 apples\n", want: "v: 0=5 1=6", notes: "7 apples"},
	{name: "units in some cells", input: "time,v\n0,1 KiB\n1,2000\n", want: "v: 0=1024 1=2000 [1 bytes]", notes: "none on line 3"},
}

func TestNumbers(t *testing.T) { checkForms(t, numbers) }

func TestWhichNamesFall(t *testing.T) {
	for name, want := range map[string]bool{
		"free": true, "kbmemfree": true, "kbavail": true, "node_memory_MemAvailable_bytes": true, "RAM Free": true, "freemem": true,
		"used": false, "pgfree/s": false, "freed": false, "freebsd rss": false, "unavailable": false, "MemTotal - MemFree": false,
	} {
		if got := fallsWithUse(name); got != want {
			t.Errorf("%q falls: %v, want %v", name, got, want)
		}
	}
}

var refusals = []form{
	{name: "empty", input: " \n", want: "empty"},
	{name: "header only", input: "time,value\n", want: "no rows of numbers"},
	{name: "gzip", input: "\x1f\x8b\x08", want: "zcat"},
	{name: "workbook", input: "PK\x03\x04", want: "save the sheet as CSV"},
	{name: "sysstat binary", input: "\x96\xd5\x75\x21", want: "sadf -d"},
	{name: "binary", input: "\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00", want: "binary"},
	{name: "gzip cut short", input: gzipped(plain)[:30], want: "zcat"},
	{name: "only NULs", input: strings.Repeat("\x00", 100_000), want: "binary"},
	{name: "JSON cut short", input: "[\n{\"time\":1,\"v\":", want: "line 2"},
	{name: "an instant query", input: `{"data":{"resultType":"vector","result":[{"metric":{},"value":[1,"2"]}]}}`, want: "query_range"},
	{name: "a failed query", input: `{"status":"error","errorType":"bad_data","error":"parse error"}`, want: "parse error"},
	{name: "JSON", input: `{"a": 1}`, want: "JSON"},
	{name: "no time", input: "used,cached\n1,2\n3,4\n", want: "--interval"},
	{name: "unknown times", input: "time,v\nnoon,1\ndusk,2\n", want: "no row has a readable time"},
	{name: "doubtful comma", input: "time;v\n0;1,234\n", want: `line 2: the ',' in "1,234" may be`},
	{name: "doubtful point", input: "time;v\n0;1.234\n", want: "--decimal"},
	{name: "unquoted decimal comma", input: "time,v\n0,1,5\n1,2,5\n", want: "has 2 columns, but line 2 has 3"},
	{name: "days or months", input: "date,v\n01/02/2026,1\n01/03/2026,2\n01/04/2026,3\n", want: "--date-order"},
	{name: "wrong column", input: plain, selection: Selection{Column: "valeu"}, want: `the nearest is "value"`},
	{name: "column of text", input: "time,v,note\n0,1,a\n", selection: Selection{Column: "note"}, want: "has no numbers"},
	{name: "too wide", input: strings.Repeat("1,", maxColumns+5), want: "limit of 10000 columns"},
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, f := range refusals {
		if _, _, err := read(f); err == nil || !strings.Contains(err.Error(), f.want) {
			t.Errorf("%s: error %v lacks %q", f.name, err, f.want)
		}
	}
}
