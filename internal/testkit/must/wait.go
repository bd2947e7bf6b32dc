package must

import (
	"errors"
	"testing"
	"time"
)

// Patience is how long a test waits for anything. It is long because it
// is only ever used up by a test that fails.
const Patience = 30 * time.Second

// Eventually waits until a condition holds. what completes "waiting for".
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	EventuallySucceed(t, what, func() error {
		if !holds() {
			return errors.New("it never came")
		}
		return nil
	})
}

// EventuallySucceed calls try until it returns nil. If it never does, the test
// ends with its last error.
func EventuallySucceed(t testing.TB, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting %v for %s: %v", Patience, what, err)
		}
		time.Sleep(pause)
	}
}
