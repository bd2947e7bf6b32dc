package config

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
)

// Directory makes the switch a directory server (RFC 8171), if it has a File.
type Directory struct {
	// File is a CSV of label, IP address, MAC address and switch name.
	File string `toml:"file" json:"file"`
	// Complete says that the file lists every station of its labels.
	Complete bool          `toml:"complete" json:"complete"`
	Mode     DirectoryMode `toml:"mode" json:"mode"`
	// Lifetime is how long a client may cache a pulled answer.
	Lifetime Duration `toml:"lifetime" json:"lifetime,omitzero"`
}

// DirectoryMode says how a directory's data gets to other switches.
type DirectoryMode uint8

// The modes.
const (
	PushAndPull DirectoryMode = iota
	PushOnly
	PullOnly
)

var modeWords = []string{PushAndPull: "both", PushOnly: "push", PullOnly: "pull"}

// String returns "both", "push" or "pull".
func (m DirectoryMode) String() string { return modeWords[m] }

// MarshalText implements [encoding.TextMarshaler].
func (m DirectoryMode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *DirectoryMode) UnmarshalText(text []byte) error {
	for mode, word := range modeWords {
		if strings.EqualFold(strings.TrimSpace(string(text)), word) {
			*m = DirectoryMode(mode)
			return nil
		}
	}
	return fmt.Errorf("%q is not a directory mode; write push, pull or both", text)
}

func (c *Config) validateDirectory() error {
	switch d := c.Directory; {
	case d.File == "" && d != Directory{}:
		return &tomlfile.KeyError{Key: "directory", Err: errors.New(`no file is named; add a line like file = "hosts.csv"`)}
	case d.File != "" && c.IsEndnode():
		return tomlfile.Errorf("directory", "an endnode can't serve a directory; serve it from a switch")
	}
	// RFC 8171 §3.2.2.1 counts a lifetime in 16 bits of 100 ms.
	return within("directory.lifetime", time.Duration(c.Directory.Lifetime), time.Second, 100*time.Minute)
}
