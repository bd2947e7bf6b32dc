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
	for _, m := range bareValue.FindAllStringSubmatchIndex(line, -1) {
		if key, start, end := line[m[2]:m[3]], m[4], m[5]; start <= at && at < end {
			return Errorf(key, "TOML can't read %.40q without quotes; put the value in quotes", line[start:end])
		}
	}
	return errors.New(complaint)
}
