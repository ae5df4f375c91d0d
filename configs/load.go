package configs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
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

func (c *Config) anchorPaths(dir string) {
	paths := []*string{&c.StateDir, &c.Socket}
	commands := append([][]string{c.Rejuvenation.Reboot, c.Hooks.Before, c.Power.Down, c.Hooks.After, c.Hooks.Drain, c.Hooks.Undrain}, c.Rejuvenation.BlockerCommands...)
	paths, commands = append(paths, &c.Fleet.CAFile, &c.Fleet.CertFile, &c.Fleet.KeyFile, &c.Fleet.PasswordFile), append(commands, c.Fleet.WakeCommand)
	for i := range c.Watch {
		paths, commands = append(paths, &c.Watch[i].PIDFile), append(commands, c.Watch[i].Restart)
	}
	for i := range c.Rejuvenation.BlockerFiles {
		paths = append(paths, &c.Rejuvenation.BlockerFiles[i])
	}
	for _, command := range append(commands, c.spareCommands()...) {
		if len(command) > 0 && strings.Contains(command[0], "/") {
			paths = append(paths, &command[0])
		}
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}
