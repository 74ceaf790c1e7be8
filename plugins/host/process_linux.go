package host

import "syscall"

// attributes has the kernel end even a plugin that is frozen when its host dies.
func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
