package statefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/rbridge/rbridge/internal/host/nsid"
	"github.com/rbridge/rbridge/vswitch/config"
)

// version is that of the format. Releases that don't know "notes" ignore them, so
// they need no version of their own.
const version = 1

// Port is a remembered port.
type Port struct {
	Spec config.Port
	// Netns is the namespace that the spec's path named, or zero if that isn't known.
	Netns nsid.ID
	// Before, for a namespace that isn't known, is a time by which the port was added.
	Before time.Time
}

// note is what the file says of a port beside its spec.
type note struct {
	Port string `json:"port"`
	// Deleted is 0 or 1. It is always written, so that a change takes one byte and no room.
	Deleted int       `json:"deleted"`
	Netns   nsid.ID   `json:"netns,omitzero"`
	Before  time.Time `json:"before,omitzero"`
}

// deletedKey returns the bytes that a port's digit of [note.Deleted] follows. They
// can't be part of a string, where a quote is escaped.
func deletedKey(name string) []byte {
	quoted, _ := json.Marshal(name) // A string can't fail.
	return fmt.Appendf(nil, `{"port":%s,"deleted":`, quoted)
}

// entry is a port with its two lines, so that a change encodes no other port.
type entry struct {
	Port
	spec, note []byte
}

func newEntry(p Port) (e *entry, err error) {
	e = &entry{Port: p}
	if e.spec, err = json.Marshal(p.Spec); err == nil {
		e.note, err = json.Marshal(note{Port: p.Spec.Name, Netns: p.Netns, Before: p.Before.UTC()})
	}
	return e, err
}

// encode appends the text of a file.
func encode(text []byte, entries []*entry) []byte {
	text = fmt.Appendf(text, "{\n  \"version\": %d,\n  \"ports\": [", version)
	text = appendLines(text, entries, func(e *entry) []byte { return e.spec })
	text = append(text, "\n  ],\n  \"notes\": ["...)
	text = appendLines(text, entries, func(e *entry) []byte { return e.note })
	return append(text, "\n  ]\n}\n"...)
}

func appendLines(text []byte, entries []*entry, line func(*entry) []byte) []byte {
	for i, e := range entries {
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(text, "\n    "...), line(e)...)
	}
	return text
}

// decode returns the ports of a file that was last changed at a time. Of two with
// one name it takes the first.
func decode(text []byte, modified time.Time) ([]*entry, error) {
	var header struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(text, &header); err != nil {
		return nil, withLine(text, err)
	}
	if header.Version != version {
		return nil, fmt.Errorf("its format has version %d, and this rbridge reads version %d", header.Version, version)
	}
	var contents struct {
		Ports []config.Port `json:"ports"`
		Notes []note        `json:"notes"`
	}
	if err := json.Unmarshal(text, &contents); err != nil {
		return nil, withLine(text, err)
	}
	notes, seen := map[string]note{}, map[string]bool{}
	for _, n := range contents.Notes {
		notes[n.Port] = n
	}
	var entries []*entry
	for _, spec := range contents.Ports {
		if spec.Kind == "" {
			return nil, errors.New("a port has no spec")
		}
		n := notes[spec.Name]
		if n.Deleted != 0 || seen[spec.Name] {
			continue
		}
		seen[spec.Name] = true
		if spec.Netns != "" && n.Netns == (nsid.ID{}) && n.Before.IsZero() {
			n.Before = modified
		}
		e, err := newEntry(Port{spec, n.Netns, n.Before})
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// withLine adds its line to an error of package json that has a place.
func withLine(text []byte, err error) error {
	var offset int64
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		offset = syntax.Offset
	} else if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		offset = mistyped.Offset
	} else {
		return err
	}
	return fmt.Errorf("line %d: %w", 1+bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")), err)
}
