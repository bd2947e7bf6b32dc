package cni

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/rbridge/rbridge/internal/text/scalar"
)

// number and truth are values that may be in quotes, as a template leaves them.
type (
	number int
	truth  bool
)

func (n *number) UnmarshalJSON(text []byte) error {
	value, ok := scalar.Int(strings.Trim(string(text), `"`))
	if !ok {
		return &json.UnmarshalTypeError{Value: string(text), Type: reflect.TypeFor[number]()}
	}
	*n = number(value)
	return nil
}

func (t *truth) UnmarshalJSON(text []byte) error {
	value, ok := scalar.Bool(strings.Trim(string(text), `"`))
	if !ok && string(text) != "null" {
		return &json.UnmarshalTypeError{Value: string(text), Type: reflect.TypeFor[truth]()}
	}
	*t = truth(value)
	return nil
}

// explainMismatch words a value of the wrong kind without the names of Go types.
func explainMismatch(err error) error {
	bad, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	want := "an object in {braces}"
	switch bad.Type.Kind() {
	case reflect.Int:
		want = "a whole number"
	case reflect.Bool:
		want = "true or false"
	case reflect.String:
		want = "text in quotes"
	case reflect.Slice:
		want = "a list in [brackets]"
	}
	return fmt.Errorf("%q: wrong kind of value (%.40s); write %s", strings.TrimPrefix(bad.Field, "PluginConf."), bad.Value, want)
}
