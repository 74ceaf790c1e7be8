package harness

import (
	"fmt"
	"testing"
	"time"
)

// Patience is how long any wait may last. A test that passes never uses it up,
// so it is set for a machine that is busy with other work.
const Patience = 3 * time.Minute

// WaitFor polls until done is true. It runs done on the test's goroutine, so
// done may use require. The description completes "waiting for".
func WaitFor(t testing.TB, description string, done func() bool) {
	t.Helper()
	WaitUntil(t, func() error {
		if done() {
			return nil
		}
		return fmt.Errorf("still waiting for %s", description)
	})
}

// WaitUntil polls until check returns nil, or fails the test with its last error.
func WaitUntil(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", Patience, err)
		}
		time.Sleep(pause)
	}
}
