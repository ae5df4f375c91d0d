package agent

import (
	"context"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/comeback"
	"rejuvd/configs"
	"rejuvd/scheduler"
)

// CheckConfig finds the values that the loader accepts, but at which the daemon would exit. It changes nothing.
func CheckConfig(config configs.Config) error { return comeback.CheckConfig(config) }

// Comeback says what would keep the agent from starting again after a reboot.
func (a *Agent) Comeback(ctx context.Context) (api.Comeback, error) {
	var config configs.Config
	if err := a.do(ctx, func() { config = a.config }); err != nil {
		return api.Comeback{}, err
	}
	return api.Comeback{Obstacles: reasonsOf(comebackGate(ctx, a.launch, config, false))}, nil
}

// comebackGate stands before every reboot and power-off. It reads files, so it runs outside the loop.
func comebackGate(ctx context.Context, launch *comeback.Launch, config configs.Config, powerOff bool) []scheduler.Reason {
	switch {
	case launch == nil:
		return nil
	case powerOff:
		return launch.Obstacles(ctx, config, config.Power.Down)
	}
	return launch.Obstacles(ctx, config, config.Rejuvenation.Reboot)
}
