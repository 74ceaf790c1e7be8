package harness

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// shownLogBytes is how much of each log a failed test prints.
const shownLogBytes = 6000

// Process is a child that is killed, at the latest, when its test ends. The test
// then waits for the child's own children, which must end by themselves.
type Process struct {
	t       testing.TB
	log     *os.File
	command *exec.Cmd
	exited  chan struct{}
	err     error
}

// Start runs a program in the background.
func Start(t testing.TB, binary string, args ...string) *Process {
	t.Helper()
	return StartCommand(t, exec.Command(binary, args...))
}

// StartCommand is Start for a command with its own input, environment or
// directory. Output that the command does not direct elsewhere goes to Log.
func StartCommand(t testing.TB, command *exec.Cmd) *Process {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	if command.Stdout == nil {
		command.Stdout = log
	}
	if command.Stderr == nil {
		command.Stderr = log
	}
	// Every descendant inherits this pipe, which therefore ends with the last of them.
	descendants, inherited, err := os.Pipe()
	require.NoError(t, err)
	command.ExtraFiles = append(command.ExtraFiles, inherited)
	p := &Process{t: t, log: log}
	p.start(command)
	t.Cleanup(func() {
		p.Kill()
		// An orphan, such as Telegraf's processor, saves its state as it goes, into
		// a directory that the next cleanup removes.
		assert.NoError(t, errors.Join(inherited.Close(), awaitEnd(descendants)), "waiting for the children of %s", p.command)
		if t.Failed() {
			text := p.Log()
			t.Logf("log of %s:\n%s", p.command, text[max(0, len(text)-shownLogBytes):])
		}
		require.NoError(t, log.Close())
	})
	return p
}

func awaitEnd(pipe *os.File) error {
	defer pipe.Close()
	if err := pipe.SetReadDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	_, err := io.Copy(io.Discard, pipe)
	return err
}

// Run runs a program to its end, requires success, and returns its stdout.
func Run(t testing.TB, stdin, binary string, args ...string) string {
	t.Helper()
	var stdout bytes.Buffer
	command := exec.Command(binary, args...)
	command.Stdin, command.Stdout = strings.NewReader(stdin), &stdout
	err := StartCommand(t, command).Wait()
	require.NoError(t, err, "%s\n%s", command, &stdout)
	return stdout.String()
}

func (p *Process) start(command *exec.Cmd) {
	p.t.Helper()
	// A test binary that times out runs no cleanup, and must leave no child.
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(p.t, command.Start())
	p.command, p.exited = command, make(chan struct{})
	go func() {
		p.err = command.Wait()
		close(p.exited)
	}()
}

// Restart runs the same command again, once Stop or Kill has ended it.
func (p *Process) Restart() {
	p.t.Helper()
	require.False(p.t, p.Running(), "%s is still running", p.command)
	old := p.command
	p.start(&exec.Cmd{Path: old.Path, Args: old.Args, Env: old.Env, Dir: old.Dir, Stdout: old.Stdout, Stderr: old.Stderr, ExtraFiles: old.ExtraFiles})
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Wait waits for the exit, and returns an error unless its status was 0.
func (p *Process) Wait() error {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s has not exited after %s", p.command, Patience)
	}
	return p.err
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	require.NoError(p.t, p.command.Process.Signal(signal))
}

// Stop sends SIGTERM and requires a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	require.NoError(p.t, p.Wait(), "stopping %s", p.command)
}

// Kill sends SIGKILL, if the process still runs, and waits for its end.
func (p *Process) Kill() {
	_ = p.command.Process.Kill() // It fails only if the process has gone.
	<-p.exited
}

// PID returns the process's id.
func (p *Process) PID() int { return p.command.Process.Pid }

// Log returns what the process has printed, over all its restarts.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.log.Name())
	require.NoError(p.t, err)
	return string(text)
}

// WaitForLog waits until the process has printed text.
func (p *Process) WaitForLog(text string) {
	p.t.Helper()
	p.waitWhileRunning("the log line "+text, func() bool { return strings.Contains(p.Log(), text) })
}

func (p *Process) waitWhileRunning(description string, done func() bool) {
	p.t.Helper()
	WaitFor(p.t, description, func() bool {
		running := p.Running()
		if done() {
			return true
		}
		if !running {
			p.t.Fatalf("%s exited (%v) before %s", p.command, p.err, description)
		}
		return false
	})
}

// CPU returns the user and system time of all the process's threads. Once it
// has exited, that includes the children that it waited for.
func (p *Process) CPU() time.Duration {
	if !p.Running() {
		return p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime()
	}
	// The id that clock_getcpuclockid(3) gives; /proc counts only in 10 ms ticks.
	clock := int32(^p.PID()<<3 | 2)
	var used unix.Timespec
	require.NoError(p.t, unix.ClockGettime(clock, &used))
	return time.Duration(used.Nano())
}

// Resident returns the resident memory in bytes, now and at its highest.
func (p *Process) Resident() (now, peak float64) {
	proc, err := procfs.NewProc(p.PID())
	require.NoError(p.t, err)
	status, err := proc.NewStatus()
	require.NoError(p.t, err)
	return float64(status.VmRSS), float64(status.VmHWM)
}
