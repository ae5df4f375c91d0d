package promquery

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"rejuvd/internal/units"
)

const (
	now = 1_800_000_000
	day = 24 * time.Hour
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func matrix(results string) string {
	return `{"status":"success","data":{"resultType":"matrix","result":[` + results + `]}}`
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// clock serves one series whose value is its time, from the given age on, and refuses pages over a length.
func clock(age, longestPage int) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		number := func(name string) int { n, _ := strconv.Atoi(r.FormValue(name)); return n }
		if (number("end")-number("start"))/number("step") >= longestPage {
			reply(422, `{"status":"error","error":"query processing would load too many samples into memory"}`)(w, r)
			return
		}
		var values []string
		for at := number("start"); at <= number("end"); at += number("step") {
			if at >= now-age {
				values = append(values, fmt.Sprintf(`[%d,"%[1]d"]`, at))
			}
		}
		_, _ = io.WriteString(w, matrix(`{"metric":{},"values":[`+strings.Join(values, ",")+`]}`))
	}
}

func TestPagesJoinWithNoGapOrOverlap(t *testing.T) {
	for name, c := range map[string]struct {
		age, longestPage, answerBytes int
		step                          time.Duration
		samples                       int
		spacing                       float64
	}{
		"the limit on points":  {now, 11_001, 1 << 20, time.Minute, 43_201, 60},
		"the limit on samples": {now, 70, 1 << 20, time.Hour, 721, 3600},
		"large answers":        {now, 11_001, 2000, time.Hour, 721, 3600},
		"no step":              {now, 11_001, 1 << 20, 0, 9601, 270},
		"a young server":       {3600, 11_001, 1 << 20, 0, 241, 15},
	} {
		limits := stated
		limits.answerBytes = c.answerBytes
		q := Query{URL: serve(t, clock(c.age, c.longestPage)), Expression: "time()", Since: 30 * day, Step: c.step}
		series, _, err := fetch(t.Context(), q, time.Unix(now, 0), limits)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		want := make([]float64, c.samples)
		for i := range want {
			want[i] = now - c.spacing*float64(c.samples-1-i)
		}
		if s := series[0]; s.Name != "time()" || !s.Dated || !slices.Equal(s.Time, want) || !slices.Equal(s.Value, want) {
			t.Errorf("%s: %q has %d samples from %f, want %d from %f", name, s.Name, len(s.Time), s.Time[0], c.samples, want[0])
		}
	}
}

func TestWhatIsNoNumberIsSkippedWithANote(t *testing.T) {
	body := matrix(`{"metric":{"__name__":"io_total","b":"\u001b","a":"1"},"values":[[1,"NaN"],[2,"5"],[3,"+Inf"],[4.5,"6"]]},{"metric":{},"histograms":[]}`)
	url := serve(t, reply(200, `{"warnings":["partial"],`+body[1:]))
	series, notes, err := Fetch(t.Context(), Query{URL: url, Expression: "x", Since: time.Hour, Step: time.Minute})
	if err != nil || len(series) != 1 || series[0].Name != `io_total{a="1",b="\x1b"}` || !slices.Equal(series[0].Time, []float64{2, 4.5}) {
		t.Fatalf("%+v, %v", series, err)
	}
	for _, want := range []string{`warns: "partial"`, "infinite: 2", "no numbers: 1", "rate()"} {
		if !strings.Contains(strings.Join(notes, "\n"), want) {
			t.Errorf("%q lacks %q", notes, want)
		}
	}
}

func TestUnitAndDirectionSurviveAggregationOnly(t *testing.T) {
	url := serve(t, reply(200, matrix(`{"metric":{},"values":[[1,"1"]]}`)))
	for expression, kept := range map[string]bool{
		`sum by (host) (node_memory_MemAvailable_bytes{job="a}b"})`:  true,
		`min(min_over_time(node_filesystem_avail_bytes[1h])) by (x)`: true,
		`1 - node_memory_MemAvailable_bytes`:                         false,
		`rate(node_memory_MemFree_bytes[5m])`:                        false,
		`count(node_memory_MemFree_bytes)`:                           false,
	} {
		series, notes, err := Fetch(t.Context(), Query{URL: url, Expression: expression, Since: time.Hour, Step: time.Minute})
		if err != nil || series[0].Falls != kept || (series[0].Unit == units.Bytes) != kept || (len(notes) == 0) != kept {
			t.Errorf("%s: %+v, %q, %v", expression, series, notes, err)
		}
	}
}

func TestPrefixAndCredentialsReachTheServer(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		if r.URL.Path != "/prom/api/v1/query_range" || user+password != "mea/b" && r.Header.Get("Authorization") != "Bearer abc" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = io.WriteString(w, matrix(`{"metric":{},"values":[[1,"1"]]}`))
	})
	token := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(token, []byte("abc\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, q := range []Query{{URL: strings.Replace(url, "//", "//me:a%2Fb@", 1) + "/prom/"}, {URL: url + "/prom/graph?g0.expr=up", TokenFile: token}} {
		q.Expression, q.Since = "up", time.Hour
		if _, _, err := Fetch(t.Context(), q); err != nil {
			t.Errorf("%s: %v", q.URL, err)
		}
	}
}

func TestFaultsNameTheirFixAndNoSecret(t *testing.T) {
	for _, c := range []struct {
		want        string
		unavailable bool
		handler     http.HandlerFunc
	}{
		{`"parse error\x1b"; correct --query`, false, reply(400, `{"status":"error","error":"parse error\u001b"}`)},
		{"--token-file", false, reply(401, "wrong password sesame")},
		{"path prefix", false, reply(404, "404 page not found")},
		{"path prefix", false, reply(200, "<html>")},
		{"path prefix", false, reply(200, matrix(`{"values":[[1,"x"]]}`))},
		{"redirects to", false, http.RedirectHandler("/prom/api/v1/query_range?p=sesame", http.StatusFound).ServeHTTP},
		{"check the spelling", false, reply(200, matrix(""))},
		{"only NaN", false, reply(200, matrix(`{"values":[[1,"NaN"]]}`))},
		{"more than 1 series", false, reply(200, matrix(`{"metric":{"a":"1"}},{"metric":{"a":"2"}}`))},
		{"more than 200 samples", false, clock(now, 11_001)},
		{"too many samples into memory\"; narrow", false, clock(now, 0)},
		{"20 requests", false, clock(now, 1)},
		{"try again later", true, reply(503, `{"status":"error","error":"query timed out"}`)},
		{"server is running", true, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }},
	} {
		limits := stated
		limits.series, limits.samples, limits.requests = 1, 200, 20
		q := Query{URL: strings.Replace(serve(t, c.handler), "//", "//me:sesame@", 1), Expression: "up", Since: day, Step: time.Minute}
		_, _, err := fetch(t.Context(), q, time.Unix(now, 0), limits)
		if text := fmt.Sprint(err); !strings.Contains(text, c.want) || strings.Contains(text, "sesame") || errors.Is(err, ErrUnavailable) != c.unavailable {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestBadQueriesAreRefusedUnsent(t *testing.T) {
	url := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a request was sent") })
	host := strings.TrimPrefix(url, "http://")
	for _, c := range []struct {
		want string
		Query
	}{
		{"takes a URL", Query{URL: "me:sesame@" + host}},
		{"takes a URL", Query{URL: "http://me:sesame%@" + host}},
		{"takes a URL", Query{URL: url + "/sesame@" + host}},
		{"not both", Query{URL: "http://me:sesame@" + host, TokenFile: "token"}},
		{"nothing else", Query{URL: url, TokenFile: os.DevNull}},
		{"whole number", Query{URL: url, Step: time.Millisecond}},
		{"longer than --step", Query{URL: url, Step: 40 * day}},
		{"limit is 1000000", Query{URL: url, Step: time.Second}},
	} {
		c.Expression, c.Since = "up", 30*day
		if _, _, err := Fetch(t.Context(), c.Query); !strings.Contains(fmt.Sprint(err), c.want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestASilentServerIsGivenUp(t *testing.T) {
	q := Query{URL: serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }), Expression: "up", Since: day}
	limits := stated
	limits.wait = 20 * time.Millisecond
	if _, _, err := fetch(t.Context(), q, time.Now(), limits); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "within") {
		t.Errorf("after the wait: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(limits.wait, cancel)
	if _, _, err := Fetch(ctx, q); !errors.Is(err, context.Canceled) {
		t.Errorf("when interrupted: %v", err)
	}
}

func TestTheTenantIsSent(t *testing.T) {
	for given, header := range map[string]string{"": "X-Scope-OrgID", "THANOS-TENANT": "Thanos-Tenant"} {
		q := Query{Expression: "up", Since: day, TenantHeader: given, URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get(header) != "team-a" {
				reply(http.StatusUnauthorized, "no org id")(w, r)
				return
			}
			clock(now, 11_001)(w, r)
		})}
		if _, _, err := fetch(t.Context(), q, time.Unix(now, 0), stated); err == nil || !strings.Contains(err.Error(), "--tenant") {
			t.Errorf("with no tenant, the error is %v", err)
		}
		q.Tenant = "team-a"
		if _, _, err := fetch(t.Context(), q, time.Unix(now, 0), stated); err != nil {
			t.Error(err)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(matrix(`{"metric":{"a":"b"},"values":[[2,"1"],[1,"NaN"],[3,"1e3"]]}`), `sum by (a) (free_bytes{a="b"})`)
	f.Fuzz(func(t *testing.T, body, expression string) {
		a, err := parseAnswer([]byte(body))
		if err != nil {
			return
		}
		h := history{series: map[string]*gathered{}}
		h.add(a)
		h.add(a)
		all, _ := h.result(expression)
		for _, s := range all {
			if len(s.Time) == 0 || len(s.Time) != len(s.Value) || !slices.IsSorted(s.Time) {
				t.Errorf("%+v", s)
			}
		}
	})
}
