package config

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/trill/isis"
)

const (
	maxKeys        = 2
	minSecretLen   = 16
	maxKeyFileSize = 64 << 10
)

// ReadKeys reads a key file: one or two lines of "ID SECRET", of which the first
// signs and both verify. A secret alone has the ID 1. Blank lines and those that
// begin with "#" are skipped. No error quotes the file's text.
func ReadKeys(path string) ([]isis.Key, error) {
	text, err := textfile.Read(path, maxKeyFileSize)
	if err != nil {
		return nil, fmt.Errorf("key file %w", err)
	}
	var keys []isis.Key
	for i, line := range strings.Split(string(text), "\n") {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		if len(fields) == 1 {
			fields = []string{"1", fields[0]}
		}
		id, err := parseNumber[uint16](fields[0], 0, 65535)
		var fault string
		switch {
		case err != nil || len(fields) != 2:
			fault = "write an ID from 0 to 65535, a space, and a secret without spaces"
		case !utf8.ValidString(fields[1]):
			// A switch with the file in UTF-8 would have another key.
			fault = "the secret is not UTF-8, and code pages differ on what it says; save the file as UTF-8"
		case len(fields[1]) < minSecretLen:
			fault = fmt.Sprintf("the secret is shorter than %d characters; make one with `openssl rand -hex 32`", minSecretLen)
		case slices.ContainsFunc(keys, func(k isis.Key) bool { return k.ID() == id }):
			fault = "two keys have one ID; begin each line with an ID of its own"
		case len(keys) == maxKeys:
			fault = fmt.Sprintf("more than %d keys; remove the oldest", maxKeys)
		}
		if fault != "" {
			return nil, fmt.Errorf("key file %s:%d: %s", path, i+1, fault)
		}
		keys = append(keys, isis.NewKey(id, []byte(fields[1])))
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("key file %s: holds no key; write a line of an ID, a space and a secret", path)
	}
	return keys, nil
}
