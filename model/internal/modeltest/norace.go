//go:build !race

package modeltest

// Race says that the race detector is on, which makes the solvers many times slower.
const Race = false
