//go:build !linux

package processor

import (
	"os"
	"time"
)

// awaitReader gives execd time to empty the pipe, which it closes the moment
// that we exit. Only Linux tells a writer how much is unread.
func awaitReader(*os.File) { time.Sleep(250 * time.Millisecond) }

func widen(*os.File) {}
