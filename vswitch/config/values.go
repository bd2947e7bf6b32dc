package config

import (
	"fmt"
	"log/slog"
	"strings"
	"time"
)

// Duration is a time written like "300s" or "100ms". A bare number is seconds.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	s := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	parsed, err := time.ParseDuration(s)
	if err != nil {
		parsed, err = time.ParseDuration(s + "s")
	}
	if err != nil || parsed <= 0 {
		return fmt.Errorf("%q is not a length of time; write it like \"300s\" or \"100ms\"", text)
	}
	*d = Duration(parsed)
	return nil
}

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// Toggle is a setting that is on, off or left to its default. In a file it is
// true, false, "on" or "off".
type Toggle struct{ set, on bool }

// The values of a Toggle, other than its default.
var (
	On  = Toggle{true, true}
	Off = Toggle{true, false}
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Toggle) UnmarshalText(text []byte) error {
	switch onOff(string(text)) {
	case "on":
		*t = On
	case "off":
		*t = Off
	default:
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

// onOff returns "on" or "off" for the words that mean those, and any other word
// in lower case.
func onOff(word string) string {
	switch word = strings.ToLower(strings.TrimSpace(word)); word {
	case "true", "yes":
		return "on"
	case "false", "no":
		return "off"
	}
	return word
}

// LogLevel is the least level of a record that is logged.
type LogLevel slog.Level

// UnmarshalText implements [encoding.TextUnmarshaler].
func (l *LogLevel) UnmarshalText(text []byte) error {
	word := strings.Replace(strings.ToLower(strings.TrimSpace(string(text))), "warning", "warn", 1)
	if (*slog.Level)(l).UnmarshalText([]byte(word)) != nil {
		return fmt.Errorf("%q is not a log level; write debug, info, warn or error", text)
	}
	return nil
}
