package estimator

import (
	"cmp"
	"slices"
)

// Share is the part of some growth that one owner accounts for.
type Share struct {
	Name string
	// Of is in (0, 1].
	Of float64
}

// Shares splits the growth in whole, which was judged as growing, among any number of parts that do not overlap.
// The largest share comes first, and all add up to 1 at most. As for Culprit, only lasting growth counts.
func Shares(growing Assessment, whole Series, parts []Part) (shares []Share) {
	all := trackSince(whole, growing.Since)
	if growing.Verdict != Aging || growing.Slope <= 0 || all.len() < 2 {
		return nil
	}
	growth := all.fit().slope * all.span()
	if growth <= 0 { // Falling load hides it.
		growth = growing.Slope * all.span()
	}
	total := 0.0
	for _, part := range parts {
		if gained := lastingGrowth(trackSince(part.Series, growing.Since), all.time[all.len()-1]); gained > 0 {
			shares, total = append(shares, Share{part.Name, gained}), total+gained
		}
	}
	for i := range shares {
		shares[i].Of /= max(growth, total)
	}
	slices.SortFunc(shares, func(a, b Share) int { return cmp.Or(cmp.Compare(b.Of, a.Of), cmp.Compare(a.Name, b.Name)) })
	return shares
}
