package plan

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// Name names a lab, a switch or a host. It is in lower case, and is safe as a
// host name, in a path and in a diagram.
type Name string

// maxNameLen keeps the path of a control socket within every system's limit.
const maxNameLen = 15

var (
	validName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]*$`)
	notInName = regexp.MustCompile(`[^a-z0-9_-]+`)
)

// ParseName reads a name in any letter case.
func ParseName(text string) (Name, error) {
	name := Name(text).clean()
	if len(name) > maxNameLen || !validName.MatchString(string(name)) {
		return "", fmt.Errorf("%.40q can't be a name; use 1 to %d letters, digits, '-' and '_'", text, maxNameLen)
	}
	return name, nil
}

func (n Name) clean() Name { return Name(strings.ToLower(strings.TrimSpace(string(n)))) }

// Name returns a name for the lab, made from that of its file.
func (s Source) Name() Name {
	base := strings.ToLower(strings.TrimSuffix(filepath.Base(s.Path), filepath.Ext(s.Path)))
	base = strings.TrimLeft(notInName.ReplaceAllString(base, "-"), "-_")
	if base == "" {
		return "lab"
	}
	return Name(base[:min(len(base), maxNameLen)])
}
