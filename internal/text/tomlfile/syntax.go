package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/rbridge/rbridge/internal/text/textfile"
)

// maskLegacy returns a copy of text with "?" for each byte that isn't UTF-8,
// which the parser would refuse even in a comment. Offsets stay as they are.
func maskLegacy(text []byte) []byte {
	masked := bytes.Clone(text)
	for i := 0; i < len(masked); {
		r, size := utf8.DecodeRune(masked[i:])
		if r == utf8.RuneError && size == 1 {
			masked[i] = '?'
		}
		i += size
	}
	return masked
}

// checkSyntax finds the first line that isn't TOML, or that defines a key again.
func checkSyntax(text, masked []byte) (line int, err error) {
	err = toml.Unmarshal(masked, new(map[string]any))
	bad, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return 1, err
	}
	line, column := bad.Position()
	all := strings.Split(string(text), "\n")
	source := all[min(max(line, 1), len(all))-1]
	return line, explainSyntax(strings.TrimPrefix(bad.Error(), "toml: "), source, min(max(column-1, 0), len(source)))
}

// bareValue finds a key whose value has no quotes, and that value.
var bareValue = regexp.MustCompile(`([\w-]+)\s*=[\s\[]*([^\s"'\[\]{},=#]+)`)

// groupedNumber finds a key whose value is a number in groups of three digits.
var groupedNumber = regexp.MustCompile(`([\w-]+)\s*=\s*(\d{1,3}(?:[,' ]\d{3})+)\b`)

// repeated finds the name in a complaint about a second definition.
var repeated = regexp.MustCompile(`^(?:key|table) (.+) (is already defined|already exists)$`)

// explainSyntax words the parser's complaint about an offset in a line.
func explainSyntax(complaint, line string, at int) error {
	r, size := utf8.DecodeRuneInString(line[at:])
	if err := textfile.CheckUTF8(line[:at+size]); err != nil {
		return err
	}
	if r >= utf8.RuneSelf && size > 1 && strings.Contains(complaint, "character") { // It names only the first byte.
		return fmt.Errorf("unexpected character %U %q; use plain spaces and straight quotes, and put text in quotes", r, r)
	}
	if strings.Contains(complaint, "escape") {
		return fmt.Errorf("%s; put text that has a backslash in 'single quotes'", complaint)
	}
	if m := repeated.FindStringSubmatch(complaint); m != nil {
		if strings.HasPrefix(complaint, "table") {
			return fmt.Errorf("the table %s is given twice; put all its keys under one header", m[1])
		}
		return fmt.Errorf(`%s is given twice; keep one, and if it is a list, put all its values there, like ["...", "..."]`, m[1])
	}
	for _, m := range groupedNumber.FindAllStringSubmatchIndex(line, -1) {
		if key, start, end := line[m[2]:m[3]], m[4], m[5]; start <= at && at <= end {
			digits := strings.NewReplacer(",", "", "'", "", " ", "").Replace(line[start:end])
			return Errorf(key, "TOML can't read %.40q as a number; write the digits alone, %.40s", line[start:end], digits)
		}
	}
	for _, m := range bareValue.FindAllStringSubmatchIndex(line, -1) {
		if key, start, end := line[m[2]:m[3]], m[4], m[5]; start <= at && at < end {
			return Errorf(key, "TOML can't read %.40q without quotes; put the value in quotes", line[start:end])
		}
	}
	return errors.New(complaint)
}
