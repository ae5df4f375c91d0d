package rewardnet

import (
	"cmp"

	"rejuvd/model"
)

// Within these bounds, no product or ratio of a net's rates and times overflows.
const leastValue, mostValue = 1e-30, 1e30

// Positive refuses a rate or time that is not above zero, or too extreme to compute with.
func Positive(key string, value float64) error {
	return cmp.Or(model.Positive(key, value), model.Within(key, value, leastValue, mostValue))
}

// NotNegative is like Positive, but takes zero.
func NotNegative(key string, value float64) error {
	if value == 0 {
		return nil
	}
	return cmp.Or(model.NotNegative(key, value), Positive(key, value))
}
