package configs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 1 << 20

// Load reads and checks a config file. Relative paths in it count from its folder.
func Load(path string) (Config, error) {
	data, err := readLimited(path)
	if err != nil {
		return Config{}, fmt.Errorf("cannot read the config: %w", err)
	}
	config, err := parse(data)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return Config{}, err
	}
	config.anchorPaths(dir)
	return config, nil
}

func readLimited(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than 1 MiB; is it the right file?", path)
	}
	return data, err
}

func parse(data []byte) (Config, error) {
	// Editors on Windows add a byte-order mark, or save as UTF-16.
	data, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	if err != nil {
		return Config{}, fmt.Errorf("%w; save the file as UTF-8", err)
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return Config{}, errors.New("it has NUL bytes, so it is not plain text; save the file as UTF-8")
	}
	config := Default()
	if err := toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(&config); err != nil {
		return Config{}, explain(err, newSource(data))
	}
	return config, config.validate(newSource(data))
}

// Commands lists every command that is set. The lists are the config's own, not copies.
func (c *Config) Commands() [][]string {
	commands := [][]string{c.Rejuvenation.Reboot, c.Hooks.Before, c.Hooks.Drain, c.Hooks.Undrain, c.Hooks.After, c.Power.Down, c.Fleet.WakeCommand}
	for _, watch := range c.Watch {
		commands = append(commands, watch.Restart)
	}
	commands = slices.Concat(commands, c.Rejuvenation.BlockerCommands, c.spareCommands())
	return slices.DeleteFunc(commands, func(argv []string) bool { return len(argv) == 0 })
}

func (c *Config) anchorPaths(dir string) {
	paths := []*string{&c.StateDir, &c.Socket, &c.Fleet.CAFile, &c.Fleet.CertFile, &c.Fleet.KeyFile, &c.Fleet.PasswordFile}
	for i := range c.Watch {
		paths = append(paths, &c.Watch[i].PIDFile)
	}
	for i := range c.Rejuvenation.BlockerFiles {
		paths = append(paths, &c.Rejuvenation.BlockerFiles[i])
	}
	for _, command := range c.Commands() {
		if strings.Contains(command[0], "/") {
			paths = append(paths, &command[0])
		}
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}
