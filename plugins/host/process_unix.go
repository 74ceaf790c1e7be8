//go:build unix

package host

import (
	"os"
	"syscall"
)

// killFamily kills the plugin's process group, so that what a wrapper script
// started goes too.
func killFamily(p *os.Process) error { return syscall.Kill(-p.Pid, syscall.SIGKILL) }
