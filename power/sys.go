// Package power reads and sets what the kernel offers of ACPI: sleep states and the wake alarm,
// performance states and energy counters. It also wakes peers. It decides nothing.
package power

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Sys is where sysfs is mounted. It has no default, so nothing reaches the real one by omission.
type Sys string

var errNoRoot = errors.New("the place of sysfs is not set")

func (s Sys) path(name string) string { return filepath.Join(string(s), name) }

func (s Sys) read(name string) (string, error) {
	if s == "" {
		return "", errNoRoot
	}
	text, err := os.ReadFile(s.path(name))
	return strings.TrimSpace(string(text)), err
}

// says reports whether an attribute can be read and has a value.
func (s Sys) says(name, value string) bool {
	text, err := s.read(name)
	return err == nil && text == value
}

func (s Sys) words(name string) []string {
	text, _ := s.read(name) // the kernel leaves out what it does not support
	return strings.Fields(text)
}

func (s Sys) number(name string) (uint64, error) {
	text, err := s.read(name)
	if err != nil {
		return 0, err
	}
	value, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return 0, fmt.Errorf("%s holds %.40q, which is no count", s.path(name), text)
	}
	return value, nil
}

// write never creates a file.
func (s Sys) write(name, value string) error {
	if s == "" {
		return errNoRoot
	}
	file, err := os.OpenFile(s.path(name), os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(value + "\n")
	return errors.Join(err, file.Close())
}

// list returns the entries of a folder that begin with a prefix, as names for read.
func (s Sys) list(folder, prefix string) (names []string) {
	if s == "" {
		return nil
	}
	entries, _ := os.ReadDir(s.path(folder)) // no folder, no devices
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			names = append(names, folder+"/"+entry.Name())
		}
	}
	return names
}
