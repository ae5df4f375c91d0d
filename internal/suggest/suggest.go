// Package suggest finds the name that a mistyped one was meant to be.
package suggest

import "strings"

// Nearest returns the known name with the fewest edits from typed, or "" if none is known.
func Nearest(typed string, known []string) string {
	// No name is this long, and the cost grows with the length.
	typed = strings.ToLower(typed[:min(len(typed), 200)])
	best, fewest := "", 0
	for _, name := range known {
		if edits := distance(typed, strings.ToLower(name)); best == "" || edits < fewest {
			best, fewest = name, edits
		}
	}
	return best
}

// distance counts insertions and deletions as one edit and a replacement as two,
// so that a shortened name stays near its full form.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal += 2
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
