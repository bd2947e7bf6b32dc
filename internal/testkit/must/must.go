// Package must holds the checks and small steps that tests of every package
// share. It imports nothing of rbridge, so any test may use it.
package must

import (
	"strings"
	"testing"
)

// Succeed ends the test if err is not nil.
func Succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Get returns the value of a call that also returns an error, and panics on an
// error. Go lets no other argument stand beside such a call, so it takes no t.
func Get[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Fail ends the test unless err is an error whose text holds want.
func Fail(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("the error is %v; want one with %q", err, want)
	}
}

// Contain fails the test for each of want that is not in text.
func Contain(t testing.TB, text string, want ...string) {
	t.Helper()
	for _, w := range want {
		if !strings.Contains(text, w) {
			t.Errorf("%q is not in:\n%s", w, text)
		}
	}
}
