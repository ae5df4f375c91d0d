package comeback

import (
	"fmt"
	"os"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/membership"
	"rejuvd/configs"
	"rejuvd/libvirt"
)

// CheckConfig finds the values that the loader accepts, but at which the agent would exit.
func CheckConfig(config configs.Config) error {
	if config.Libvirt.URI != "" {
		client, err := libvirt.New(config.Libvirt.URI)
		if err != nil {
			return fmt.Errorf("libvirt.uri: %w", err)
		}
		client.Close()
	}
	if config.Fleet.On() {
		if err := membership.CheckName(config.Fleet); err != nil {
			return fmt.Errorf("fleet: %w", err)
		}
	}
	return api.CheckSocket(config.Socket)
}

func load(file string) (config configs.Config, err error) {
	if file == "" {
		return configs.Default(), nil
	}
	if info, err := os.Stat(file); err == nil && !info.Mode().IsRegular() { // opening a pipe could wait for ever
		return config, fmt.Errorf("could not read its config again: %s is no regular file; restart it with one", file)
	}
	if config, err = configs.Load(file); err == nil {
		err = CheckConfig(config)
	}
	if err != nil {
		return config, fmt.Errorf("would not start: %s; mend the file until `rejuvd run --check --config %s` passes", oneLine(err.Error()), file)
	}
	return config, nil
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
