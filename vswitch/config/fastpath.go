package config

import (
	"errors"
	"fmt"
)

// FastPath says whether the kernel may forward frames on the switch's behalf.
type FastPath uint8

// The values of a FastPath.
const (
	// FastPathAuto uses the kernel path wherever it works.
	FastPathAuto FastPath = iota
	// FastPathOff has every frame pass through the switch.
	FastPathOff
)

func (f FastPath) String() string {
	if f == FastPathOff {
		return "off"
	}
	return "auto"
}

// MarshalText implements [encoding.TextMarshaler].
func (f FastPath) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *FastPath) UnmarshalText(text []byte) error {
	if err := f.set(string(text)); err != nil {
		return fmt.Errorf("%q is not a setting of the kernel path; %w", text, err)
	}
	return nil
}

func (f *FastPath) set(word string) error {
	switch onOff(word) {
	case "auto":
		*f = FastPathAuto
	case "off":
		*f = FastPathOff
	default:
		return errors.New("write auto or off")
	}
	return nil
}
