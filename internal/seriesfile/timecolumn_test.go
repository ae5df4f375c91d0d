package seriesfile

import (
	"strings"
	"testing"
)

func TestATimeNeedsEvidence(t *testing.T) {
	for name, input := range map[string]string{
		"top's TIME+":          topHeader + topProcess("1") + topProcess("2"),
		"TIME+ with no header": "700 4:10.00\n710 4:10.40\n720 4:10.80\n",
		"ps's TIME":            "PID RSS TIME\n8 500 00:00:01\n8 510 00:00:02\n",
		"ps's TIME in front":   "TIME RSS\n00:00:01 500\n00:00:02 510\n",
		"CPU time":             "cpu_time,rss\n1,500\n2,510\n",
		"a start time":         "PID RSS STARTED\n8 500 10:00:01\n9 510 10:00:02\n",
		"VSZ":                  "3800000 900\n3812000 910\n3824000 920\n",
		"bytes that grow":      "1800000000 900\n1806000000 910\n1812000000 920\n",
		"pages that grow":      "1800003584 900\n1800007680 910\n1800011776 920\n",
		"a limit":              "500 2147483648\n510 2147483648\n",
		"a named size":         "heap,rss\n1800000000,5\n1800000060,6\n",
		"row numbers":          "1 500\n2 510\n3 520\n",
		"one date for all":     firstDate + "r b swpd free\n1 0 0 9\n1 0 0 8\n1 0 0 7\n",
	} {
		if all, _, err := read(form{input: input}); err == nil || !strings.Contains(err.Error(), "--interval") {
			t.Errorf("%s: read %q, error %v", name, describe(all), err)
		}
	}
}

func TestOnlyAmountsAreJudged(t *testing.T) {
	checkForms(t, []form{
		{name: "identifiers", input: "time,id,host_id,vmid,rss\n0,1,4,100,5\n60,2,4,100,6\n", want: "rss: 0=5 60=6"},
		{
			name: "second times", want: "rss: 0=5 60=6",
			input: "timestamp,hours,created_at,cpu_time,rss\n1773478800,0,1773478700,1,5\n1773478860,0.02,1773478760,2,6\n",
		},
		{name: "two Unix times and no header", input: "1773478800 5 1773478801\n1773478860 6 1773478861\n", want: "field 2: 0=5 60=6"},
		{name: "one that is asked for", input: "time,id\n0,1\n60,2\n", selection: only("id"), want: "id: 0=1 60=2"},
	})
}
