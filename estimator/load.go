package estimator

import (
	"math"
	"slices"
)

// loadEffect is how the value moves with load. It is fitted to changes between
// blocks, not to levels, since any two things that both rise have correlated levels.
type loadEffect struct {
	perLoad, doubt float64
}

func effectOfLoad(s samples, column []float64) loadEffect {
	value, load := s.means(column, 2*blocks), s.means(s.load, 2*blocks)
	changes := track{differences(load.residuals(load.fit())), differences(value.residuals(value.fit()))}
	line := changes.fit()
	if size := slices.Max(load.level) - slices.Min(load.level); line.spread <= 1e-12*size*size {
		return loadEffect{doubt: math.Inf(1)}
	}
	return loadEffect{line.slope, line.slopeError()}
}

func differences(values []float64) []float64 {
	changes := make([]float64, len(values)-1)
	for i := range changes {
		changes[i] = values[i+1] - values[i]
	}
	return changes
}

// withoutLoad returns the values as they would have been at the present load.
func withoutLoad(s samples) (adjusted samples, perLoad float64) {
	if s.load == nil {
		return s, 0
	}
	effect := effectOfLoad(s, s.value)
	if effect.perLoad <= loadErrors*effect.doubt {
		return s, 0
	}
	present := mean(s.load[s.index(1-1.0/blocks):])
	value := make([]float64, s.len())
	for i := range value {
		value[i] = s.value[i] - effect.perLoad*(s.load[i]-present)
	}
	s.value, s.cyclic = value, value
	return s, effect.perLoad
}

// loadExplains reports whether the growth that is left, after perLoad was taken
// out, could still be the work of a change in load.
func loadExplains(w samples, perLoad, growth float64) bool {
	if w.load == nil {
		return false
	}
	load := w.means(w.load, blocks).fit()
	rise := load.slope * w.span()
	if steadyRise(w.load) && canHold(w, load, growth) {
		return !growsAtFixedLoad(w, growth/w.span())
	}
	if math.Abs(rise) <= 1e-9*math.Abs(load.level) {
		return false
	}
	if growth < loadLeftover*perLoad*math.Abs(rise) {
		return true // No more than a slightly wrong correction would leave.
	}
	effect := effectOfLoad(w, w.raw)
	if rise < 0 {
		return perLoad > 0 && finite(effect.doubt) && growth < (perLoad-effect.perLoad+2*effect.doubt)*-rise
	}
	if !canHold(w, load, growth) {
		return false
	}
	return load.slope > 3*load.slopeError() && loadShare*growth < (effect.perLoad+2*effect.doubt-perLoad)*rise
}

// canHold bounds what a rise in load explains: load holds no more than all of the value.
func canHold(w samples, load fit, growth float64) bool {
	return load.level <= 0 || growth <= 2*math.Abs(mean(w.raw))/load.level*load.slope*w.span()
}

// steadyRise reports a load that hardly ever fell, as when guests start one by
// one. Memory lags behind such a load, and no fit can tell the two apart.
func steadyRise(load []float64) bool {
	moved := 0.0
	for i := 1; i < len(load); i++ {
		moved += math.Abs(load[i] - load[i-1])
	}
	return load[len(load)-1]-load[0] > moved/2
}

// growsAtFixedLoad reports even growth through the stretches of unchanged load.
// Memory that settles after a guest's start, or runs ahead of it, grows in one third of them only.
func growsAtFixedLoad(w samples, slope float64) bool {
	var rises, spreads [3]float64
	covered, start := 0.0, 0
	for end := 1; end <= w.len(); end++ {
		if end < w.len() && w.load[end] == w.load[start] {
			continue
		}
		if stretch := (track{w.time[start:end], w.raw[start:end]}); stretch.len() >= leastSamples {
			covered += stretch.span()
			for third := range rises {
				line := stretch.slice(third*stretch.len()/3, (third+1)*stretch.len()/3).fit()
				rises[third], spreads[third] = rises[third]+line.slope*line.spread, spreads[third]+line.spread
			}
		}
		start = end
	}
	for third := range rises {
		rises[third] = ratio(rises[third], spreads[third])
	}
	return covered >= w.span()/3 && slices.Min(rises[:]) > max(slope, slices.Max(rises[:]))/2
}
