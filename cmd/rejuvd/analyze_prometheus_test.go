package main

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
)

func TestAnalyzeTellsABadQueryFromAFailingServer(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.FormValue("query"))
		http.Error(w, `{"status":"error","error":"no"}`, status)
	}))
	defer server.Close()
	for args, want := range map[string]struct {
		status int
		text   string
	}{
		"--prometheus URL --query 400":            {exitBadInput, "correct --query"},
		"--prometheus URL --query 503":            {exitFailure, "try again"},
		"--prometheus URL":                        {exitBadInput, "needs a --query"},
		"--prometheus URL --query 503 -":          {exitBadInput, "not both"},
		"--prometheus URL --query 503 --column a": {exitBadInput, "--column applies only to a FILE"},
		"--prometheus URL --query 503 --plot a.x": {exitBadInput, ".svg or .png"},
		"- --since 1d":                            {exitBadInput, "--since applies only to --prometheus"},
		"URL":                                     {exitBadInput, "write --prometheus"},
		"":                                        {exitBadInput, "give one FILE"},
	} {
		status, _, stderr := analyzeInput(t, "", strings.Fields(strings.Replace(args, "URL", server.URL, 1))...)
		if status != want.status || !strings.Contains(stderr, want.text) {
			t.Errorf("%s: status %d and %q, want %v", args, status, stderr, want)
		}
	}
}
