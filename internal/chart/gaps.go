package chart

// MostGaps sets the narrowest gap that breaks a line, as a part of the whole span.
const MostGaps = 50

// Gaps finds the times that follow a gap, the last first. A line across one would show samples that were never taken.
func Gaps(times []float64) (gaps []int) {
	last := len(times) - 1
	before := func(i int) float64 { return times[min(i, last)] - times[max(i-1, 0)] }
	for i := last; i > 0 && last > 1; i-- {
		if before(i) > max((times[last]-times[0])/MostGaps, 5*before(i-1), 5*before(i+1)) {
			gaps = append(gaps, i)
		}
	}
	return gaps
}
