package estimator

// The thresholds of the verdict and the forecast, each with its reason. All are counts or shares, so units do not matter.

// How a series is looked at.
const (
	leastSamples  = 20       // fewer cannot tell a trend from chance
	blocks        = 24       // levels to a window: dense samples steady them, but are no further evidence
	median, floor = 0.5, 0.1 // the quantiles that are judged; bursts leave the floor alone
	denseWindow   = 48       // samples in the shortest window, so that each level has two
	sparseWindow  = 16       // the same for a series of a hundred samples
	briefShare    = 1.0 / 8  // of MinSpan: the shortest window
	lateShare     = 0.4      // of the series: shorter windows are many, and one of them will rise by chance
	gapSteps      = 4        // a gap counts as so many of the steps beside it
	lookBacks     = 10       // earlier moments that are judged, about 1/20 of the window apart
	leastVotes    = 2        // of those must show growth: one alone may be luck
)

// standard is how much evidence is asked for.
type standard struct {
	kendall  float64 // rank correlation of the levels with time
	evidence float64 // see driftEvidence; a random walk passes 13 in under one series of a hundred
	rising   float64 // see betweenJumps
	leeway   float64 // scales the remaining thresholds
}

// An alarm begins on strong evidence and lasts on fair, so that it does not flap.
var (
	strong = standard{kendall: 0.6, evidence: 13, rising: 0.75, leeway: 1}
	fair   = standard{kendall: 0.45, evidence: 6, rising: 0.65, leeway: 0.7}
)

// What growth must be.
const (
	levelShare   = 0.03    // of the level: allocators creep by less
	roomShare    = 0.09    // of the room left, which matters however high the level is
	leastRoom    = 0.05    // of the limit: life at the limit must not make every creep matter
	lateFactor   = 3       // times those shares, for a late window
	largeShare   = 0.25    // of the level: growth beyond it needs less evidence in proportion
	leastProof   = 0.6     // of the usual evidence is asked of the largest growth
	breakGain    = 0.7     // a shift or an onset is real if it changes the misfit by this share
	jumpReach    = 6       // median deviations, or four standard ones, make a step a jump
	keptRate     = 0.55    // a rate that falls below this share is a warm-up's
	provenRate   = 0.6     // of a window's rate must surely remain, if growth was faster before it
	newRate      = 1.5     // times the rate before it shows that something began in a late window
	pausedRate   = 1.0 / 3 // below this share of its rate, growth has paused
	swingFactor  = 2       // times a fall: what came down by itself can go up by itself
	newShare     = 0.4     // of the growth must lie above all earlier levels
	troughShare  = 0.25    // of the growth must show in the troughs, which a collector cannot lower
	manySwings   = 8       // times MinSpan: in less, blocks can smooth a few swings into a line
	curveErrors  = 5.0     // standard errors by which a plateau must beat a line; half in a young run
	leastDecay   = 0.6     // of its first decay, in logarithms, a cache's rate must decay again
	loadErrors   = 4       // standard errors that show an effect of load
	loadLeftover = 0.25    // of a correction for load may be its own error
	loadShare    = 0.7     // of the growth, if load may account for it, leaves too little
	restartDepth = 0.12    // of the level: a restart gives back more
	mostRestarts = 8       // more falls are a collector's, which has the same shape
)

// Near the limit, where growth is measured in multiples of the room that is left.
const (
	rushSamples = 8       // the fewest that show a ramp and not a jump
	rushGrowth  = 1.5     // a cache that loads to half its limit never comes to 1
	freshGrowth = 1.0 / 4 // is enough after a longer calm, if only samples are lacking and not time
	rushRate    = 0.7     // of its mean rate must remain: a cache slows as it fills
	heldGrowth  = 3       // keeps an alarm up through a pause
	heldPause   = 2       // times the growth's own time: a longer pause is its end
	heldRun     = 2.0 / 3 // of the run before it: a longer pause makes that a warm-up
)

// Cycles, causes and forecasts.
const (
	leastCycles = 3    // fewer repeats cannot be told from wandering
	cyclePower  = 0.05 // of the variance: a weaker cycle does no harm
	cycleHeight = 25   // times the spectrum around it, which noise does not reach
	causeMisfit = 0.8  // of the misfit by time: a cause must do clearly better
	ninety      = 1.65 // the quantile of a 90% interval
	lineOdds    = 20   // for a plain line against each degree of wandering, before the data speak
	jumpDoubt   = 0.8  // more variance for each unit of skew in the steps: the largest jumps are yet to come
	bendErrors  = 4    // standard errors that show a change of rate
	leastBend   = 0.1  // of the rate: a lesser change is left to the interval
	bendShare   = 0.6  // of a bent window is too old to give the present rate
	guessError  = 0.2  // of an earlier run's rate, as a guess at the present one
	noteworthy  = 0.25 // of the growth: a reason tells of a fall that is deeper
)
