// Package linefile keeps a table in a file that follows it. A file is a header and
// then the rows, each a line of JSON, so that damage to one line costs one row.
package linefile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"time"
)

type header struct {
	Version int       `json:"version"`
	Written time.Time `json:"written"`
}

// Encode returns the text of a file.
func Encode[Row any](version int, rows []Row, now time.Time) ([]byte, error) {
	var text bytes.Buffer
	out := newEncoder(&text)
	err := out.Encode(header{version, now.UTC().Truncate(time.Second)})
	for _, row := range rows {
		err = cmp.Or(err, out.Encode(row))
	}
	return text.Bytes(), err
}

func newEncoder(text *bytes.Buffer) *json.Encoder {
	out := json.NewEncoder(text)
	out.SetEscapeHTML(false)
	return out
}

// Decode gives take each row that it can read, with the time from which to judge the
// row's own times. If it can't read some, or take refuses some, it returns an error for the first.
func Decode[Row any](text []byte, version int, now time.Time, take func(row Row, now time.Time) error) (damage error) {
	first, rest, _ := bytes.Cut(bytes.TrimSpace(text), []byte("\n"))
	var h header
	if err := json.Unmarshal(first, &h); err != nil {
		return fmt.Errorf("its first line: %w", err)
	}
	if h.Version != version {
		return fmt.Errorf("its format has version %d, and this rbridge reads version %d", h.Version, version)
	}
	if now.Before(h.Written) { // The clock has been set back.
		now = h.Written
	}
	number := 1
	for line := range bytes.Lines(rest) {
		if number++; len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var row Row
		err := json.Unmarshal(line, &row)
		if err == nil {
			err = take(row, now)
		}
		if err != nil && damage == nil {
			damage = fmt.Errorf("line %d: %w", number, err)
		}
	}
	return damage
}
