//go:build !race

// Package race lets tests do less under the race detector, which is ten times slower.
package race

// On says that the race detector is on.
const On = false
