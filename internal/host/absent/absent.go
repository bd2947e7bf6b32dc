// Package absent marks the errors that say that the host lacks something for now,
// such as a device or an address. Unlike a mistake, that may pass by itself.
package absent

import "errors"

type marked struct{ error }

func (m marked) Unwrap() error { return m.error }

// Mark returns an error with the same words and causes, for which [Is] is true.
func Mark(err error) error { return marked{err} }

// Is reports whether an error, or one that it wraps, was marked.
func Is(err error) bool {
	_, ok := errors.AsType[marked](err)
	return ok
}
