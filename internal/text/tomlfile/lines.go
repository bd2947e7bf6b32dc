package tomlfile

import (
	"bytes"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// lines follows a reader through a document, and remembers the line of each key.
type lines struct {
	text         []byte
	offset, line int // Where the reader is.
	of           map[string]int
}

func newLines(text []byte) lines { return lines{text: text, line: 1, of: map[string]int{}} }

// advance moves to a node. A list has no position of its own, and stays at its key's.
func (l *lines) advance(node *unstable.Node) {
	if to := int(node.Raw.Offset); to > l.offset {
		l.line += bytes.Count(l.text[l.offset:to], []byte("\n"))
		l.offset = to
	}
}

// source returns a node as the file has it.
func (l *lines) source(node *unstable.Node) string {
	return string(l.text[node.Raw.Offset:][:node.Raw.Length])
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
