package report

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"rejuvd/agent/api"
)

func TestClean(t *testing.T) {
	for text, want := range map[string]string{
		`cannot reach qemu+ssh://root:hunter2@hv2/system: timeout`:       `cannot reach qemu+ssh://hv2/system: timeout`,
		`bad URI "qemu+ssh://root:hun/t@er 2@hv2/system": x`:             `bad URI "qemu+ssh://hv2/system": x`,
		`runs on qemu+libssh://hv2/system?pass=hunter2 now`:              `runs on qemu+libssh://hv2/system?… now`,
		`Post "https://hooks.example.org/T0/hunter2": refused`:           `Post "https://hooks.example.org/…": refused`,
		`drain: exit status 1; its last output was "a \"hunter2\""; end`: `drain: exit status 1; end`,
		`with DB_PASSWORD='hunter 2' and --token hunter2 set`:            `with DB_PASSWORD=… and --token … set`,
		`qemu:///system is up; check fleet.password_file`:                `qemu:///system is up; check fleet.password_file`,
		`restart getty@tty1.service through systemd`:                     `restart getty@tty1.service through systemd`,
	} {
		if got := clean(text); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestNoPartOfAReportHasASecret(t *testing.T) {
	const uri = "qemu+ssh://root:hunter2@hv2/system"
	d := oldHost("db")
	d.status.Collectors = []api.Collector{{Name: "libvirt", Problem: uri}}
	d.status.Decisions[0].Step, d.status.Decisions[0].Reasons[0].Text = "blocked", uri
	d.status.Power.Sleep = &api.Sleep{Decision: api.Decision{Reasons: []api.Reason{{Text: uri}}}}
	d.plan.Obstacles[0].Text, d.plan.Guests[0].Peer, d.plan.Guests[0].Note, d.history.Epochs[0].Reclassified = uri, uri, uri, uri
	d.history.Actions[0].Detail = uri
	d.history.Actions[1].Remedy, d.history.Actions[1].Outcome, d.history.Actions[1].Detail = "run-command", "failed", "run ctl a: b -phunter2: ctl: exit status 1"
	w := write(t, d, 0)
	if strings.Contains(w.html+w.json, "hunter2") {
		t.Error("the password is in the report")
	}
	w.wantText(t, "libvirt: qemu+ssh://hv2/system", "`rejuvd history` says what went wrong")
}

func FuzzClean(f *testing.F) {
	f.Add("cannot reach ", `p@ss/"word `)
	f.Add("token=\xff\"https://a/b?", "\n")
	f.Fuzz(func(t *testing.T, before, password string) {
		const mark = "hunter2"
		if strings.Contains(before, mark) || strings.Contains(before, "its last output") {
			t.Skip()
		}
		uri := url.URL{Scheme: "qemu+ssh", User: url.UserPassword("root", mark+password+mark), Host: "hv2"}
		got := clean(fmt.Sprintf("%s %s, %q", before, &uri, "x://root:"+password+mark+"@hv2"))
		if strings.Contains(got, mark) || !utf8.ValidString(got) || utf8.RuneCountInString(got) > longestText {
			t.Errorf("got %q", got)
		}
	})
}
