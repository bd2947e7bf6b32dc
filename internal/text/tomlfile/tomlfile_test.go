package tomlfile

import (
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// quoted is a number with a text form, which counts the characters.
type quoted int

func (q *quoted) UnmarshalText(text []byte) error {
	*q = quoted(len(text))
	return nil
}

type host struct {
	Name string `toml:"name"`
	Size quoted `toml:"size"`
}

type document struct {
	Name   string   `toml:"name"`
	On     bool     `toml:"on"`
	Ports  []string `toml:"port"`
	Limits struct {
		MACs int `toml:"macs"`
	} `toml:"limits"`
	Hosts []host `toml:"host"`
}

// decode refuses the word "bad" as a port, and a host without a name.
func decode(text string) (d document, err error) {
	err = Decode("f", []byte(text), &d, func() error {
		for i, port := range d.Ports {
			if port == "bad" {
				return Errorf(Element("port", i), "refused")
			}
		}
		for i, h := range d.Hosts {
			if h.Name == "" {
				return Errorf(Element("host", i)+".name", "refused")
			}
		}
		return nil
	})
	return d, err
}

func TestKeysInAnyCaseAndBareNumbersAsText(t *testing.T) {
	got, err := decode("NAME = 'a'\n[Limits]\nMACs = 500\n[[HOST]]\nname = 'h'\nSize = 500")
	want := document{Name: "a", Hosts: []host{{"h", 3}}}
	want.Limits.MACs = 500
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v)", got, err)
	}
}

func TestOtherSpellingsOfOneDocument(t *testing.T) {
	want := document{Name: "101", On: true, Ports: []string{"7"}, Hosts: []host{{Name: "h"}}}
	want.Limits.MACs = 10
	for _, text := range []string{
		"name = '101'\non = true\nport = ['7']\nlimits.macs = 10\n[[host]]\nname = 'h'",
		"name = 101\non = 'True'\nport = [7]\nlimits = { macs = '010' }\n[host]\nname = 'h'",
		"# \xe9\nname = '101' # \x95\x5c\non = 'yes'\nport = [ # \xff\n'7']\nhost = [{ name = 'h' }]\n[limits]\nmacs = 10.0",
	} {
		if got, err := decode(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v (%v)", text, got, err)
		}
	}
}

var mistakes = map[string]string{
	"\nnane = 'a'":                         `f:2: unknown key "nane"; did you mean "name"?`,
	"[limits]\n\nmac = 1":                  `f:3: unknown key "mac"; did you mean "macs"?`,
	"[limit]\nmacs = 1":                    `f:1: unknown key "limit"; did you mean "limits"?`,
	"[[host]]\nxyz = 1":                    `f:2: unknown key "xyz"; use one of name, size`,
	"name = 'a'\nName = 'b'":               "f:2: name is given twice",
	"name = true":                          "f:1: name: wrong kind of value (true); write text in quotes",
	"on = 'perhaps'":                       `f:1: on: wrong kind of value ("perhaps"); write true or false`,
	"port = 'a'":                           `f:1: port: wrong kind of value ("a"); write a list in [brackets]`,
	"limits.macs = 1.5":                    "f:1: limits.macs: wrong kind of value (1.5); write a whole number",
	"limits.macs = '1,000'":                `f:1: limits.macs: wrong kind of value ("1,000"); write a whole number`,
	"limits = 1":                           "f:1: limits: wrong kind of value (1); write one table, like { macs = ... }",
	"\n[[limits]]":                         "f:2: limits: there is only one such table; write [limits]",
	"\n[name]":                             "f:2: name: wrong kind of value (a table); write text",
	"host = {name='a'}":                    "f:1: host: wrong kind of value (a table); write a list of tables, like [{ name = ... }]",
	"host = [{},\n{size=[1]}]":             "f:2: host[2].size: wrong kind of value (a list)",
	"host = [{},\n{xyz=1}]":                `f:2: unknown key "xyz"; use one of name, size`,
	"limits = {xyz=1}":                     `f:1: unknown key "xyz"; use one of macs`,
	"[limits]\non = true":                  `f:2: the file's own "on" stands in the table limits; move it up, before the first [table]`,
	"[limits]\nmacs = 262,144":             `f:2: macs: TOML can't read "262,144" as a number; write the digits alone, 262144`,
	"limits = {macs = 1 000}":              `f:1: macs: TOML can't read "1 000" as a number; write the digits alone, 1000`,
	"port = ['a']\nport = ['b']":           "f:2: port is given twice; keep one, and if it is a list, put all its values there",
	"[limits]\n[limits]":                   "f:2: the table limits is given twice; put all its keys under one header",
	"\nname = 'caf\xe9'":                   `f:2: name: "caf\xe9" is not UTF-8`,
	"'cl\xe9' = 1":                         `f:1: "cl\xe9" is not UTF-8`,
	"name = \"\x95\x5c\"":                  `f:1: "name = \"\x95\\\"" is not UTF-8`,
	"name = left # caf\xe9":                `f:1: name: TOML can't read "left" without quotes`,
	"on = True":                            `f:1: on: TOML can't read "True" without quotes`,
	"host = [{size=1, name=10.0.0.1}]":     `f:1: name: TOML can't read "10.0.0.1" without quotes`,
	`name = "C:\keys"`:                     "f:1: invalid escape character U+006B 'k'; put text that has a backslash in 'single quotes'",
	"on = true\nname = 'a":                 "f:2: ",
	"port = [\n'a',\n# note\n'bad',\n]":    "f:4: port[2]: refused",
	"[[host]]\nname = 'a'\n\n[[host]]":     "f:4: host[2].name: refused",
	"host = [\n{name='a'},\n{name=''},\n]": "f:3: host[2].name: refused",
}

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	for text, want := range mistakes {
		if _, err := decode(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for text := range mistakes {
		f.Add(text)
	}
	located := regexp.MustCompile(`^f:[1-9]\d*: `)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := decode(text); err != nil && !located.MatchString(err.Error()) {
			t.Errorf("%q gives an error without a line: %v", text, err)
		}
	})
}
