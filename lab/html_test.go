//go:build lab

package lab

import (
	"encoding/json"
	"html"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rejuvd/estimator"
)

// framing shows the report on a phone and on a desktop, and writes down what the browser made of it.
const framing = `<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1100"></iframe><pre></pre>
<script>onload = () => document.querySelector("pre").textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
	const page = frame.contentDocument, shown = query => [...page.querySelectorAll(query)].filter(e => e.getBoundingClientRect().width > 0)
	return {
		Text: page.body.innerText, Overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
		Foreign: page.querySelectorAll("script, link, [src], [href]").length, Figures: shown("figure").length, Plots: shown("svg").length,
		SmallestLabel: Math.min(...shown("svg text").map(e => e.getBoundingClientRect()).map(box => Math.max(box.height, box.width))),
	}
}))</script>`

func TestHTMLReportInChromium(t *testing.T) {
	t.Parallel()
	const name = `<script>document.write("ran")<img src=x>`
	h := StartHost(t)
	h.Background(leakyOVS(t, &h.Machine, h.Dir)...)
	a := h.StartAgent(t, Quick+"[[watch]]\nname = \"ovs\"\npid_file = \"/run/ovs.pid\"\nrestart = [\"false\", \"hunter2\"]\n")
	h.Virsh(t, "domrename", h.Define(t, Micro{Name: "plain", Mebibytes: 16}).Name, name)
	h.Virsh(t, "start", name)
	a.AwaitSignal(t, "guest:"+name, "descriptors")
	a.AwaitSignal(t, "service:ovs", "descriptors")
	must(t, Expect(a.Try("rejuvenate", "service:ovs", "--yes").Exit == 1, "the restart did not fail"))

	report := filepath.Join(h.Dir, "report.html")
	Eventually(t, "a report of the leak", func() error {
		if leak, err := a.Status(t).Signal("service:ovs", "descriptors"); leak.Verdict != estimator.Aging {
			return Expect(false, "%+v, %v", leak, err)
		}
		page := h.Run(t, append([]string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}, a.Command("report")...)...)
		must(t, os.WriteFile(report, []byte(page), 0o600))
		return Expect(strings.Contains(page, "The service ovs shows steady growth in open files"), "the verdict has gone again")
	})

	frames := filepath.Join(h.Dir, "frames.html")
	h.WriteFile(t, frames, framing)
	// The lab runs as root, where Chromium starts only without its sandbox. The host's network leads nowhere.
	dom := h.Run(t, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=/run/chromium", "--allow-file-access-from-files", "--dump-dom", "file://"+frames)
	var views []struct {
		Text                              string
		Overflow, Foreign, Figures, Plots int
		SmallestLabel                     float64
	}
	found := regexp.MustCompile(`<pre>(.*)</pre>`).FindStringSubmatch(dom)
	must(t, Expect(found != nil && json.Unmarshal([]byte(html.UnescapeString(found[1])), &views) == nil && len(views) == 2, "Chromium gave %s", dom))
	for _, view := range views {
		must(t, Expect(view.Overflow == 0 && view.Foreign == 0 && view.Plots >= 2 && view.Plots == view.Figures && view.SmallestLabel >= 9, "%+v", view))
		for _, want := range []string{"guest:" + name, "90% interval", "1 failed"} {
			must(t, Expect(strings.Contains(view.Text, want), "the page does not show %q:\n%s", want, view.Text))
		}
		must(t, Expect(!strings.Contains(view.Text, "hunter2"), "the page shows an argument of the restart command"))
	}
}
