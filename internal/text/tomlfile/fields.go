package tomlfile

import (
	"encoding"
	"reflect"
	"regexp"
	"strings"
)

// follow returns the type at a path through t. If there is none, it returns the
// part of the path that fails, with the keys that are known there.
func follow(t reflect.Type, path []string) (found reflect.Type, key string, known []string) {
	for _, key = range path {
		if t = element(t); t.Kind() == reflect.Map {
			t = t.Elem()
			continue
		}
		if t.Kind() != reflect.Struct {
			return nil, key, known
		}
		known = nil
		var next reflect.Type
		for _, field := range reflect.VisibleFields(t) {
			tag, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			if tag == "" || tag == "-" {
				continue
			}
			known = append(known, tag)
			if strings.EqualFold(tag, key) {
				next = field.Type
			}
		}
		if t = next; t == nil {
			return nil, key, known
		}
	}
	return element(t), key, known
}

func element(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t
}

var index = regexp.MustCompile(`\[\d+\]`)

// quoteIntegers puts in quotes each number that is for a type with a text form.
// The decoder would store it in such a type as it is, unchecked: 60 as a length
// of time would be nanoseconds.
func quoteIntegers(text []byte, integers []integer, root reflect.Type) (quoted []byte) {
	done := uint32(0)
	for _, n := range integers {
		t, _, _ := follow(root, strings.Split(index.ReplaceAllString(n.key, ""), "."))
		if t == nil || !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
			continue
		}
		quoted = append(append(quoted, text[done:n.Offset]...), '"')
		done = n.Offset + n.Length
		quoted = append(append(quoted, text[n.Offset:done]...), '"')
	}
	return append(quoted, text[done:]...)
}
