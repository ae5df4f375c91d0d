package energy

import "context"

// Stepped returns a Controller with no goroutine, and the way to step it.
func Stepped(world World, agent Agent) (*Controller, func(context.Context, View)) {
	c := newController(world, agent)
	return c, c.step
}
