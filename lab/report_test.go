//go:build lab

package lab

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
)

func TestMetricsAndExport(t *testing.T) {
	t.Parallel()
	const awkward = `=a "b", \c {ü}<&>`
	h := StartHost(t)
	h.StartMicro(t, "plain", 16)
	h.StartMicro(t, awkward, 16)
	a := h.StartAgent(t, Quick)
	awaitVerdicts(t, a, "guest:plain", "guest:"+awkward)

	checkMetrics := func(want ...string) {
		t.Helper()
		metrics := h.Run(t, "busybox", "wget", "-Y", "off", "-qO-", "http://127.0.0.1:19100/metrics") + "\n"
		check := h.feed(strings.NewReader(metrics), "promtool", "check", "metrics")
		must(t, check.Err())
		must(t, Expect(check.Stdout+check.Stderr == "", "promtool says %s%s", check.Stdout, check.Stderr))
		for _, text := range want {
			must(t, Expect(strings.Contains(metrics, text), "%s is not in\n%s", text, metrics))
		}
	}
	checkMetrics(`target="guest:plain"`, `target="guest:=a \"b\", \\c {ü}<&>"`, `target="host"`, "rejuvd_guests_running 2\n")
	rejuvenate(t, a, "service:virtlogd")
	checkMetrics(`outcome="done"`)

	rows, err := csv.NewReader(strings.NewReader(h.Run(t, a.Command("export")...))).ReadAll()
	must(t, err)
	if !slices.ContainsFunc(rows, func(row []string) bool { return slices.Contains(row, "guest:"+awkward) }) {
		t.Errorf("none of the %d exported rows names the guest %s", len(rows), awkward)
	}
}

func TestAnotherUserMayReadButNotAct(t *testing.T) {
	t.Parallel()
	h := StartBareHost(t, "host")
	h.Run(t, ServiceCommand("start", "virtlogd")...)
	a := h.StartAgent(t, Quick)
	a.AwaitSignal(t, "service:virtlogd", "memory")
	asNobody := func(args ...string) Result {
		return h.Try(append([]string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}, a.Command(args...)...)...)
	}

	if got := asNobody("status"); got.Exit != 0 || !strings.Contains(got.Stdout, "service:virtlogd") {
		t.Errorf("another user's status: %+v", got)
	}
	if got := asNobody("rejuvenate", "service:virtlogd", "--yes"); got.Exit != 1 || !strings.Contains(got.Stderr, "only root") {
		t.Errorf("another user's request: %+v", got)
	}
	if actions := a.History(t).Actions; len(actions) > 0 {
		t.Errorf("the agent acted: %+v", actions)
	}
	rejuvenate(t, a, "service:virtlogd")
}
