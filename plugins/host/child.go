package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

const (
	// startTimeouts is how many calls' time a plugin has to start, since an
	// interpreter may first load large libraries.
	startTimeouts = 6
	// exitNotice is how long after its connection breaks a crashing child may take
	// to exit, and so give the better cause.
	exitNotice = 100 * time.Millisecond
)

var errLate = errors.New("it did not answer within the timeout")

// child is one run of a plugin, and the connection to it.
type child struct {
	protocol.DetectorClient
	client  *plugin.Client
	process *process
	timeout time.Duration

	once  sync.Once
	fault error
}

func startChild(ctx context.Context, config Config) (*child, error) {
	path, err := config.program()
	if err != nil {
		return nil, err
	}
	socketParent, err := config.socketParent()
	if err != nil {
		return nil, err
	}
	limit := startTimeouts * config.Timeout
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it did not start within %s", limit))
	defer cancel()

	out := newOutput(config.Logger)
	c := &child{process: newProcess(out, config.Plaintext), timeout: config.Timeout}
	socketDir := ""
	c.client = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  protocol.Handshake,
		Plugins:          protocol.Plugins(nil),
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		AutoMTLS:         !config.Plaintext,
		SkipHostEnv:      true,
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketParent},
		StartTimeout:     2 * limit, // ours comes first, and covers connecting too
		Logger:           hclog.NewNullLogger(),
		SyncStdout:       &lineWriter{line: out.log},
		SyncStderr:       &lineWriter{line: out.log},
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(protocol.MaxMessageBytes)),
			grpc.WithIdleTimeout(0),
			grpc.WithNoProxy(),
		},
		// go-plugin's own runner would give the child our standard input.
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, dir string) (runner.Runner, error) {
			socketDir = dir
			c.process.command = exec.CommandContext(c.process.life, path, config.Command[1:]...)
			c.process.command.Env = append(config.environment(), template.Env...)
			return c.process, nil
		},
	})
	stopWatch := context.AfterFunc(ctx, c.process.kill)
	err = c.connect(ctx)
	// The one connection is made, and a host that is killed could not tidy up.
	_ = os.RemoveAll(socketDir)
	if !stopWatch() {
		err = context.Cause(ctx)
	}
	if err != nil {
		c.release()
		return nil, err
	}
	return c, nil
}

func (c *child) connect(ctx context.Context) error {
	connection, err := c.client.Client()
	if err != nil {
		return c.explainStart(err)
	}
	service, err := connection.Dispense(protocol.Name)
	if err != nil {
		return err
	}
	c.DetectorClient = service.(protocol.DetectorClient)
	_, err = c.Free(ctx, &protocol.FreeRequest{})
	return err
}

// explainStart rewords go-plugin's errors, which run to several lines.
func (c *child) explainStart(err error) error {
	switch verdict := c.process.handshake.verdict.Load(); {
	case c.process.ID() == "":
		return err
	case verdict == nil:
		<-c.process.exited
		return fmt.Errorf("it ended before its handshake (%s)", c.process.command.ProcessState)
	case *verdict != nil:
		return *verdict
	}
	return errors.New(strings.Join(strings.Fields(err.Error()), " "))
}

// call makes one call under the deadline.
func call[Request, Response any](c *child, method func(context.Context, Request, ...grpc.CallOption) (Response, error), request Request) (Response, error) {
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	response, err := method(ctx, request)
	if deadline, _ := ctx.Deadline(); err != nil && !time.Now().Before(deadline) {
		err = fmt.Errorf("%w of %s", errLate, c.timeout)
	}
	return response, err
}

// abort kills the child for a fault, and returns the cause of its end.
func (c *child) abort(fault error) error {
	if status.Code(fault) == codes.Unavailable {
		select {
		case <-c.process.exited:
			return c.cause()
		case <-time.After(exitNotice):
		}
	}
	c.once.Do(func() { c.fault = fault })
	c.process.kill()
	return c.fault
}

// cause says why a child that has exited did so.
func (c *child) cause() error {
	c.once.Do(func() { c.fault = fmt.Errorf("it ended (%s)", c.process.command.ProcessState) })
	return c.fault
}

// release frees all that the child holds. The process goes first, or go-plugin
// would wait on it with no deadline.
func (c *child) release() {
	c.process.kill()
	if c.process.ID() != "" {
		<-c.process.exited
	}
	c.client.Kill()
}
