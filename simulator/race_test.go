//go:build race

package simulator

// race says that the race detector is on, which makes a run many times slower.
const race = true
