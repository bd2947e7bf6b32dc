// Package statefile keeps the ports that were added to a running switch.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/vswitch/config"
)

// version is that of the format that Save writes.
const version = 1

type contents struct {
	Version int           `json:"version"`
	Ports   []config.Port `json:"ports"`
}

// Load returns the ports in a file of at most limit bytes, or none if there is no file.
func Load(path string, limit int) ([]config.Port, error) {
	text, err := textfile.Read(path, int64(limit))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("state file %w", err)
	}
	ports, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("state file %s: %w; mend it, or remove it to start without its ports", path, err)
	}
	return ports, nil
}

func decode(text []byte) ([]config.Port, error) {
	var header struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(text, &header); err != nil {
		return nil, err
	}
	if header.Version != version {
		return nil, fmt.Errorf("its format has version %d, and this rbridge reads version %d", header.Version, version)
	}
	var c contents
	if err := json.Unmarshal(text, &c); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(c.Ports, func(p config.Port) bool { return p.Kind == "" }) {
		return nil, errors.New("a port has no spec")
	}
	return c.Ports, nil
}

// Save replaces the file. With no ports, it removes it.
func Save(path string, ports []config.Port, limit int) error {
	if err := save(path, ports, limit); err != nil {
		return fmt.Errorf("state file %s: %w", path, err)
	}
	return nil
}

func save(path string, ports []config.Port, limit int) error {
	if len(ports) == 0 {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	text, err := json.MarshalIndent(contents{version, ports}, "", "  ")
	if err != nil {
		return err
	}
	if len(text) >= limit {
		return fmt.Errorf("it would be larger than the limit of %d bytes; raise limits.file-size", limit)
	}
	return atomicfile.Write(path, append(text, '\n'), 0o600)
}
