package tomlfile

import (
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// KeyError is a value that decodes but can't be used.
type KeyError struct {
	// Key is a path like "limits.macs" or "label[2].known", counting from 1.
	Key string
	Err error
}

// Errorf returns a [KeyError].
func Errorf(key, format string, args ...any) error {
	return &KeyError{key, fmt.Errorf(format, args...)}
}

// Element returns the key of the element of a list at index i, from 0.
func Element(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i+1) }

func (e *KeyError) Error() string { return e.Key + ": " + e.Err.Error() }

func (e *KeyError) Unwrap() error { return e.Err }

// lines has the line of each key of a valid document, in lower case.
type lines struct {
	parser unstable.Parser
	text   []byte
	of     map[string]int
	tables map[string]int // How often each [[table]] has come.

	integers []integer // In the order of the text.

	offset, line int // How far the lines have been counted.

	twice     string // The first key that came again in another letter case.
	twiceLine int
}

// integer is a bare number in a document.
type integer struct {
	key string
	unstable.Range
}

func findLines(text []byte) *lines {
	l := &lines{text: text, of: map[string]int{}, tables: map[string]int{}, line: 1}
	l.parser.Reset(text)
	table := ""
	for l.parser.NextExpression() {
		switch node := l.parser.Expression(); node.Kind {
		case unstable.Table:
			table = l.key("", node)
			l.of[table] = l.line
		case unstable.ArrayTable:
			list := l.key("", node)
			table = Element(list, l.tables[list])
			l.tables[list]++
			l.of[table] = l.line
		case unstable.KeyValue:
			l.keyValue(table, node)
		}
	}
	return l
}

func (l *lines) key(table string, node *unstable.Node) string {
	for parts := node.Key(); parts.Next(); {
		l.advance(parts.Node())
		table += "." + strings.ToLower(string(parts.Node().Data))
	}
	return strings.TrimPrefix(table, ".")
}

func (l *lines) keyValue(table string, node *unstable.Node) {
	key := l.key(table, node)
	if _, seen := l.of[key]; seen && l.twice == "" {
		l.twice, l.twiceLine = key, l.line
	}
	l.value(key, node.Value())
}

func (l *lines) value(key string, node *unstable.Node) {
	l.advance(node)
	l.of[key] = l.line
	if node.Kind == unstable.Integer {
		l.integers = append(l.integers, integer{key, node.Raw})
	}
	for i, children := 0, node.Children(); children.Next(); i++ {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			l.keyValue(key, child)
		} else {
			l.value(Element(key, i), child)
		}
	}
}

func (l *lines) advance(node *unstable.Node) {
	for ; l.offset < int(node.Raw.Offset); l.offset++ {
		if l.text[l.offset] == '\n' {
			l.line++
		}
	}
}

// find returns the line of key or, if the file lacks it, of what should hold it.
func (l *lines) find(key string) int {
	for key != "" {
		if line, ok := l.of[key]; ok {
			return line
		}
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return 1
}
