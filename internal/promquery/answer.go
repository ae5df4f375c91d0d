package promquery

import (
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"rejuvd/internal/prommatrix"
)

// answer is the body of a reply from /api/v1/query_range.
type answer struct {
	Status   string   `json:"status"`
	Error    string   `json:"error"`
	Warnings []string `json:"warnings"`
	Data     struct {
		ResultType string              `json:"resultType"`
		Result     []prommatrix.Series `json:"result"`
	} `json:"data"`
}

func parseAnswer(body []byte) (a answer, err error) {
	if err = json.Unmarshal(body, &a); err == nil && a.Status == "success" && a.Data.ResultType != "matrix" {
		err = errors.New("the result is not a matrix")
	}
	return a, err
}

var (
	// selection is the part of an expression that only picks or groups series.
	selection = regexp.MustCompile(`\{(?:"(?:\\.|[^"\\])*"|[^}"])*\}|\[[^\]]*\]|\b(?:by|without)\s*\([^)]*\)`)
	// sameKind opens a call whose result has its argument's unit and direction.
	sameKind = regexp.MustCompile(`\b(?:sum|(?:avg|min|max|last)(?:_over_time)?)\s*\(`)
)

// soleMetric finds the metric in an expression like sum by (host) (free_bytes), whose results
// lose its name but keep its meaning. It returns "" for anything that computes more.
func soleMetric(expression string) string {
	rest := sameKind.ReplaceAllString(selection.ReplaceAllString(expression, " "), "(")
	return prommatrix.PlainName.FindString(strings.Trim(rest, "() \t\r\n"))
}
