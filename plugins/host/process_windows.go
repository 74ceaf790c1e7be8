package host

import (
	"os"
	"syscall"
)

// attributes keeps Ctrl-C from the plugin, whose models the host has yet to save.
func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

func killFamily(p *os.Process) error { return p.Kill() }
