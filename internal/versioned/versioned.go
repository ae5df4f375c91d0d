// Package versioned reads JSON objects that name their format in a field "version".
package versioned

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
)

var (
	// ErrNewer means that a later rejuvd wrote it. It must be neither used nor replaced.
	ErrNewer = errors.New("was written by a newer rejuvd")
	// ErrDamaged means that no rejuvd wrote it so.
	ErrDamaged = errors.New("is damaged")
)

// Decode reads formats up to newest. With an error it gives the zero value, and never a part of the content.
func Decode[Content any](data []byte, newest int) (Content, error) {
	var content, blank Content
	var format struct {
		Version int `json:"version"`
	}
	// The version is read alone, since a newer format may have changed the type of any other field.
	switch err := json.Unmarshal(data, &format); {
	case format.Version > newest:
		return blank, fmt.Errorf("%w (it has format %d, and this one reads up to format %d)", ErrNewer, format.Version, newest)
	case err != nil || json.Unmarshal(data, &content) != nil:
		return blank, ErrDamaged
	}
	return content, nil
}

// ReadFile decodes a file. Its errors name the file.
func ReadFile[Content any](path string, newest int) (content Content, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return content, err
	}
	if content, err = Decode[Content](data, newest); err != nil {
		err = fmt.Errorf("%s %w", path, err)
	}
	return content, err
}
