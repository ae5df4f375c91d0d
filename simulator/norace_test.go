//go:build !race

package simulator

const race = false
