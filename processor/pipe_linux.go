package processor

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// awaitReader returns once the pipe is empty. execd closes its end the moment
// that we exit, and whatever it had not yet read is lost.
func awaitReader(pipe *os.File) {
	const limit = 4 * time.Second // execd signals after 5.
	for start := time.Now(); time.Since(start) < limit; time.Sleep(time.Millisecond) {
		if unread, err := unix.IoctlGetInt(int(pipe.Fd()), unix.TIOCINQ); err != nil || unread == 0 {
			return
		}
		// With no events asked for, poll reports only a reader that has gone.
		if gone, _ := unix.Poll([]unix.PollFd{{Fd: int32(pipe.Fd())}}, 0); gone > 0 {
			return
		}
	}
}

// widen lets Telegraf and us each work through a burst without waiting for the
// other. It does no harm if it fails, as it does on what is no pipe.
func widen(pipe *os.File) {
	// A wider pipe would have more to empty in the few seconds of a stop.
	_, _ = unix.FcntlInt(pipe.Fd(), unix.F_SETPIPE_SZ, readBytes)
}
