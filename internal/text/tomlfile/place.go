package tomlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"strings"
)

// TextList is a type that a file may give as a list of texts, besides one text.
type TextList interface {
	encoding.TextUnmarshaler
	UnmarshalTexts(texts []string) error
}

// place is a part of the struct that is being filled, and its key.
type place struct {
	key   string
	value reflect.Value
	// unoffered are keys of this table that no hint names, from its field's tag.
	unoffered []string
}

// hasTextForm reports whether a type reads itself from text.
func hasTextForm(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func isTable(t reflect.Type) bool { return t.Kind() == reflect.Struct && !hasTextForm(t) }

func isList(t reflect.Type) bool { return t.Kind() == reflect.Slice && !hasTextForm(t) }

func isListOfTables(t reflect.Type) bool { return isList(t) && isTable(t.Elem()) }

// tableKeys are the keys of a table, and the index of each one's field.
type tableKeys struct {
	names  []string
	fields [][]int
}

func keysOf(table reflect.Type) (k tableKeys) {
	for _, field := range reflect.VisibleFields(table) {
		if tag, _, _ := strings.Cut(field.Tag.Get("toml"), ","); tag != "" && tag != "-" {
			k.names, k.fields = append(k.names, tag), append(k.fields, field.Index)
		}
	}
	return k
}

// field returns the place of one of a table's keys.
func (p place) field(name string, index []int) place {
	v := p.value.FieldByIndex(index)
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	unoffered := strings.Fields(p.value.Type().FieldByIndex(index).Tag.Get("unoffered"))
	return place{strings.TrimPrefix(p.key+"."+name, "."), v, unoffered}
}

// grow adds an element to a list.
func (p place) grow() place {
	p.value.Set(reflect.Append(p.value, reflect.Zero(p.value.Type().Elem())))
	return p.last()
}

func (p place) last() place {
	i := p.value.Len() - 1
	return place{Element(p.key, i), p.value.Index(i), p.unoffered}
}

// table returns the table that p is or, for a list of them, ends with.
func (p place) table() (place, error) {
	switch t := p.value.Type(); {
	case isTable(t):
		return p, nil
	case !isListOfTables(t):
		return p, p.mismatch("a table")
	case p.value.Len() == 0:
		return p.grow(), nil
	}
	return p.last(), nil
}

func (p place) setNumber(n int64) error {
	switch v := p.value; {
	case v.CanInt() && !v.OverflowInt(n):
		v.SetInt(n)
	case v.CanInt():
		return Errorf(p.key, "%d is out of range; use a smaller number", n)
	case n < 0 || v.OverflowUint(uint64(n)):
		return Errorf(p.key, "%d is out of range; use 0 to %d", n, uint64(1)<<v.Type().Bits()-1)
	default:
		v.SetUint(uint64(n))
	}
	return nil
}

// wrap names the key in an error, if there is one.
func (p place) wrap(err error) error {
	if err == nil {
		return nil
	}
	return &KeyError{p.key, err}
}

// mismatch is the error for a value that is not of the place's kind.
func (p place) mismatch(given string) error {
	return Errorf(p.key, "wrong kind of value (%s); write %s", given, p.wanted())
}

func (p place) wanted() string {
	_, takesList := p.value.Addr().Interface().(TextList)
	switch t := p.value.Type(); {
	case takesList:
		return "text in quotes, or a list of such in [brackets]"
	case hasTextForm(t):
		return "one value, as text in quotes"
	case isTable(t):
		return "one table, like " + example(t)
	case isListOfTables(t):
		return "a list of tables, like [" + example(t.Elem()) + "]"
	case isList(t):
		return `a list in [brackets], like ["...", "..."]`
	case t.Kind() == reflect.Bool:
		return "true or false"
	case p.value.CanInt(), p.value.CanUint():
		return "a whole number"
	}
	return "text in quotes"
}

func example(table reflect.Type) string {
	return fmt.Sprintf("{ %s = ... }", keysOf(table).names[0])
}
