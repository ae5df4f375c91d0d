//go:build lab

package lab

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/internal/sysfixture"
)

func monitoringFile(name string) string {
	return filepath.Join(checkout, "configs", "monitoring", name)
}

func TestAlertRulesPassTheirCases(t *testing.T) {
	t.Parallel()
	rules, cases := monitoringFile("alerts.yml"), monitoringFile("testdata/alerts_test.yml")
	for _, args := range [][]string{{"check", "rules", "--lint-fatal", rules}, {"test", "rules", cases}} {
		out, err := exec.Command("promtool", args...).CombinedOutput()
		must(t, Expect(err == nil, "promtool %s: %v\n%s", args[0], err, out))
	}
	defined, err := os.ReadFile(rules)
	must(t, err)
	tested, err := os.ReadFile(cases)
	must(t, err)
	for _, alert := range regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(string(defined), -1) {
		fires := regexp.MustCompile(`alertname: ` + alert[1] + `\s+exp_alerts:`).Match(tested)
		silent := strings.Contains(string(tested), "alertname: "+alert[1]+"}")
		must(t, Expect(fires && silent, "%s needs a case in which it fires, and one in which it is silent", alert[1]))
	}
}

// scraper is a Prometheus in a host's network namespace.
type scraper struct{ client *http.Client }

func startScraper(t *testing.T, h *Host) scraper {
	config := filepath.Join(h.Dir, "prometheus.yml")
	h.WriteFile(t, config, fmt.Sprintf(`global: {scrape_interval: 500ms, evaluation_interval: 500ms}
rule_files: [%q]
scrape_configs: [{job_name: hypervisors, static_configs: [{targets: ["127.0.0.1:19100"]}]}]
`, monitoringFile("alerts.yml")))
	h.Background("prometheus", "--config.file="+config, "--storage.tsdb.path=/run/prometheus", "--web.listen-address=127.0.0.1:9090")
	return scraper{&http.Client{Transport: &http.Transport{DialContext: h.dial}}}
}

func scraperData[Data any](s scraper, route string, query url.Values) (Data, error) {
	var answer struct {
		Status, Error string
		Data          Data
	}
	response, err := s.client.Get("http://127.0.0.1:9090/api/v1/" + route + "?" + query.Encode())
	if err != nil {
		return answer.Data, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer.Data, err
	}
	return answer.Data, Expect(answer.Status == "success", "%v: %s", query, answer.Error)
}

// labelsOf runs a query, over the last minute unless it is instant, and returns the labels of its series.
func (s scraper) labelsOf(expr string, instant bool) (labels []map[string]string, err error) {
	route, query := "query", url.Values{"query": {expr}}
	if now := time.Now().Unix(); !instant {
		route, query["start"], query["end"], query["step"] = "query_range", []string{fmt.Sprint(now - 60)}, []string{fmt.Sprint(now)}, []string{"1"}
	}
	data, err := scraperData[struct {
		Result []struct{ Metric map[string]string }
	}](s, route, query)
	for _, series := range data.Result {
		labels = append(labels, series.Metric)
	}
	return labels, err
}

// checkNames fails for a metric or a label that the agent does not export, even where the query would still give a result.
func (s scraper) checkNames(expr string) error {
	for _, selector := range regexp.MustCompile(`\b(rejuvd_\w+)(:?)(\{[^}]*\})?`).FindAllStringSubmatch(expr, -1) {
		if isRecorded := selector[2] != ""; isRecorded {
			continue
		}
		series, err := s.labelsOf(selector[1], true)
		if err != nil || len(series) == 0 {
			return errors.Join(err, fmt.Errorf("the agent does not export %s", selector[1]))
		}
		for _, label := range regexp.MustCompile(`(\w+)[=!]~?=?"`).FindAllStringSubmatch(selector[3], -1) {
			if !slices.ContainsFunc(series, func(labels map[string]string) bool { return labels[label[1]] != "" }) {
				return fmt.Errorf("%s has no label %s", selector[1], label[1])
			}
		}
	}
	return nil
}

// checkRules wants every rule evaluated without an error, and just the given alerts raised.
func (s scraper) checkRules(want ...string) error {
	data, err := scraperData[struct {
		Groups []struct {
			Rules []struct{ Type, Name, Query, Health, LastError, State string }
		}
	}](s, "rules", nil)
	var raised []string
	for _, group := range data.Groups {
		for _, rule := range group.Rules {
			err = errors.Join(err, s.checkNames(rule.Query), Expect(rule.Health == "ok", "%s is %s: %s", rule.Name, rule.Health, rule.LastError))
			if rule.Type == "alerting" && rule.State != "inactive" {
				raised = append(raised, rule.Name)
			}
		}
	}
	return errors.Join(err, Expect(slices.Equal(raised, want), "the alerts are %v, not %v", raised, want))
}

type dashboardQuery struct {
	Expr, LegendFormat string
	Instant            bool
}

type dashboard struct {
	Templating struct {
		List []struct{ Type, Name, Query string }
	}
	Annotations struct{ List []dashboardQuery }
	Panels      []struct {
		Title      string
		Datasource struct{ UID string }
		Targets    []dashboardQuery
	}
}

// checkDashboard fills in the variables as Grafana would, and wants series from every query.
func (s scraper) checkDashboard(name string) error {
	var board dashboard
	text, err := os.ReadFile(monitoringFile(name))
	if err = errors.Join(err, json.Unmarshal(text, &board)); err != nil || len(board.Panels) == 0 {
		return errors.Join(err, fmt.Errorf("%s has no panels", name))
	}
	variables := []string{"$__range", "1h", "$__rate_interval", "1m"}
	for _, variable := range board.Templating.List {
		if variable.Type == "datasource" {
			continue
		}
		metric, label, _ := strings.Cut(strings.TrimSuffix(strings.TrimPrefix(variable.Query, "label_values("), ")"), ", ")
		series, err := s.labelsOf(metric, true)
		if err != nil || len(series) == 0 {
			return errors.Join(err, fmt.Errorf("%s: the variable %s has no values", name, variable.Name))
		}
		variables = append(variables, "$"+variable.Name, series[0][label])
	}
	check := func(title string, query dashboardQuery) error {
		series, err := s.labelsOf(strings.NewReplacer(variables...).Replace(query.Expr), query.Instant)
		if err = errors.Join(err, s.checkNames(query.Expr)); err != nil || len(series) == 0 {
			return errors.Join(err, fmt.Errorf("%s, %q: %d series from %s", name, title, len(series), query.Expr))
		}
		for _, label := range regexp.MustCompile(`\{\{(\w+)\}\}`).FindAllStringSubmatch(query.LegendFormat, -1) {
			err = errors.Join(err, Expect(series[0][label[1]] != "", "%s, %q: the legend's %s is not in %v", name, title, label[1], series[0]))
		}
		return err
	}
	for _, annotation := range board.Annotations.List {
		err = errors.Join(err, check("annotations", annotation))
	}
	for _, panel := range board.Panels {
		err = errors.Join(err, Expect(panel.Datasource.UID == "${datasource}" && len(panel.Targets) > 0, "%s, %q: no query of the chosen data source", name, panel.Title))
		for _, query := range panel.Targets {
			err = errors.Join(err, check(panel.Title, query))
		}
	}
	return err
}

func TestDashboardsAndRulesOnARealAgent(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	h.Address = "127.0.0.1"
	prometheus := startScraper(t, h)
	h.Background(leakyOVS(t, &h.Machine, h.Dir)...)
	h.StartMicro(t, "a", 16)
	h.Define(t, Micro{Name: "b", Mebibytes: 16})
	a := h.StartAgent(t, Quick+watchLibvirtd()+fmt.Sprintf(`[[watch]]
name = "ovs"
pid_file = "/run/ovs.pid"
restart = ["false"]
[restart]
lead_time = "10s"
[fleet]
etcd = [%q]
heartbeat = "1s"
[power]
sysfs = %q
meter = true
[[spares]]
name = "shop"
threshold = 0.9
overlap = "1s"
[[spares.part]]
name = "app"
primary = "a"
cold = ["b"]
active_rate = 0.001
check = ["true", "{guest}"]
switch = ["true", "{new}"]
`, h.StartEtcd(t).URL, sysfixture.Server(t).Root))
	a.AwaitSignal(t, "service:ovs", "descriptors")
	a.AwaitSignal(t, "service:libvirtd", "memory")
	rejuvenate(t, a, "service:libvirtd")
	must(t, Expect(a.Try("rejuvenate", "service:ovs", "--yes").Exit == 1, "the restart of ovs did not fail"))
	h.WriteFile(t, h.agentFile("toml"), "mode = 1")
	h.Kill(t, "HUP", h.AgentPID(t))

	Eventually(t, "the rules to raise what is wrong", func() error {
		return prometheus.checkRules("RejuvdExhaustionImminent", "RejuvdExhaustionAhead", "RejuvdActionFailed", "RejuvdProblem")
	})
	for _, name := range []string{"grafana-host.json", "grafana-fleet.json"} {
		Eventually(t, "every panel to have data", func() error { return prometheus.checkDashboard(name) })
	}
}
