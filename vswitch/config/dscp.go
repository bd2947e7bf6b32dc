package config

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

func setDSCP(p *Port, v string) (err error) {
	v = strings.ToLower(v)
	if p.Tunnel.InheritDSCP = v == "inherit"; !p.Tunnel.InheritDSCP {
		p.Tunnel.DSCP, err = parseDSCP(v)
	}
	return err
}

func getDSCP(p *Port) string {
	if p.Tunnel.InheritDSCP {
		return "inherit"
	}
	return strconv.Itoa(int(p.Tunnel.DSCP))
}

// dscpNames are the codepoints that have a name but the classes, which follow a rule.
var dscpNames = map[string]uint8{"be": 0, "df": 0, "default": 0, "off": 0, "none": 0, "le": 1, "va": 44, "ef": 46}

// dscpClass is a class selector (RFC 2474), or assured forwarding (RFC 2597).
var dscpClass = regexp.MustCompile(`^(cs[0-7]|af[1-4][1-3])$`)

// parseDSCP reads a name, or a decimal or hexadecimal number.
func parseDSCP(text string) (uint8, error) {
	const most = 63
	if dscp, ok := dscpNames[text]; ok {
		return dscp, nil
	}
	if dscpClass.MatchString(text) {
		dscp := (text[2] - '0') << 3
		if strings.HasPrefix(text, "af") {
			dscp |= (text[3] - '0') << 1
		}
		return dscp, nil
	}
	base := 10
	if digits, ok := strings.CutPrefix(text, "0x"); ok {
		text, base = digits, 16
	}
	switch n, err := strconv.ParseUint(text, base, 8); {
	case err == nil && base == 10 && len(text) == 6 && strings.Trim(text, "01") == "":
		return 0, errors.New("that looks binary; write the codepoint in decimal, from 0 to 63")
	case err == nil && n <= most:
		return uint8(n), nil
	case err == nil && n%4 == 0:
		return 0, fmt.Errorf("a DSCP is from 0 to %d; if that is a whole TOS byte, write dscp=%d", most, n/4)
	}
	return 0, fmt.Errorf("write inherit, a number from 0 to %d, or a name like ef, af41 or cs5", most)
}
