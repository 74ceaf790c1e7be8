package host

import (
	"context"
	"io"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// exitGrace is how long a plugin has to exit once asked, and how long its output
// may stay open after that.
const exitGrace = time.Second

// process runs a plugin's program for go-plugin. Nothing of ours reaches it: its
// input is a pipe that stays empty and closes when we end, and its output is logged.
type process struct {
	command   *exec.Cmd
	output    *output
	handshake *handshake
	life      context.Context
	kill      context.CancelFunc
	input     io.Closer
	exited    chan struct{}
}

func newProcess(out *output, plaintext bool) *process {
	p := &process{output: out, handshake: newHandshake(plaintext), exited: make(chan struct{})}
	p.life, p.kill = context.WithCancel(context.Background())
	return p
}

func (p *process) Start(context.Context) (err error) {
	if p.input, err = p.command.StdinPipe(); err != nil {
		return err
	}
	stderr := &lineWriter{line: p.output.log}
	stdout := &lineWriter{line: func(line string) {
		if !p.handshake.take(line) {
			p.output.log(line)
		}
	}}
	p.command.Stdout, p.command.Stderr = stdout, stderr
	p.command.SysProcAttr = attributes()
	p.command.Cancel = func() error { return killFamily(p.command.Process) }
	p.command.WaitDelay = exitGrace

	started := make(chan error)
	go func() {
		// Linux sends the parent's death signal when the starting thread ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.command.Start()
		if started <- err; err != nil {
			return
		}
		_ = p.command.Wait() // ProcessState says the same.
		_ = killFamily(p.command.Process)
		stdout.flush()
		stderr.flush()
		p.output.reportDropped()
		p.handshake.close()
		close(p.exited)
	}()
	return <-started
}

// stop asks the plugin to exit, and kills it if it does not.
func (p *process) stop() {
	_ = p.input.Close()
	select {
	case <-p.exited:
	case <-time.After(exitGrace):
		p.kill()
	}
}

func (p *process) Wait(context.Context) error {
	<-p.exited
	return nil
}

func (p *process) Kill(context.Context) error {
	p.kill()
	return nil
}

// ID is empty until the process has started.
func (p *process) ID() string {
	if p.command == nil || p.command.Process == nil {
		return ""
	}
	return strconv.Itoa(p.command.Process.Pid)
}

func (p *process) Name() string                  { return p.command.Path }
func (p *process) Stdout() io.ReadCloser         { return p.handshake.reader }
func (*process) Stderr() io.ReadCloser           { return io.NopCloser(strings.NewReader("")) }
func (*process) Diagnose(context.Context) string { return "" }

func (*process) PluginToHost(network, address string) (string, string, error) {
	return network, address, nil
}

func (*process) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
