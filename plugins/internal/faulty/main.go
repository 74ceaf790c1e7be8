// Faulty is the plugin that tests run. Its argument is what to serve:
//
//	NAME     that built-in detector
//	counter  a detector that scores its n-th point n/1e6
//	bare     the protocol with no SDK and no Replay, scoring 0.5
//	future   the same under a later protocol version
//	silent   nothing: it prints any further arguments, and waits
//
// While it runs it holds a lock on the file $FAULTY_DIR/lock. To make it fail
// once, put crash, hang, nan or (for bare) short in the file $FAULTY_DIR/fault.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/hashicorp/go-plugin"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/plugins"
	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

var dir = os.Getenv("FAULTY_DIR")

func main() {
	if dir != "" {
		lock := flock.New(filepath.Join(dir, "lock"))
		if err := lock.Lock(); err != nil {
			log.Fatal(err)
		}
		defer lock.Close()
		pry()
	}
	switch kind := os.Args[1]; kind {
	case "counter":
		plugins.Serve(newCounter)
	case "bare", "future":
		handshake := protocol.Handshake
		if kind == "future" {
			handshake.ProtocolVersion++
		}
		plugin.Serve(&plugin.ServeConfig{HandshakeConfig: handshake, Plugins: protocol.Plugins(bare{}), GRPCServer: plugin.DefaultGRPCServer})
	case "silent":
		fmt.Println(strings.Join(os.Args[2:], "\n"))
		time.Sleep(time.Hour)
	default:
		plugins.Serve(func(options detectors.Options) (detectors.Detector, error) { return detectors.New(kind, options) })
	}
}

// pry shows what the plugin can reach, and prints what would pass for a metric.
func pry() {
	fmt.Println("forged,by=plugin value=1")
	log.Printf("WARN environment %q tls=%t", os.Getenv("GIVEN")+os.Getenv("PASSED")+os.Getenv("SECRET"), os.Getenv("PLUGIN_CLIENT_CERT") != "")
	go func(stdin io.Reader) {
		if n, _ := stdin.Read(make([]byte, 1<<16)); n > 0 {
			log.Printf("ERROR read %d bytes of input", n)
		}
	}(os.Stdin)
}

// nextFault carries out a crash or a hang, and returns any other fault.
func nextFault() string {
	if dir == "" {
		return ""
	}
	file := filepath.Join(dir, "fault")
	fault, _ := os.ReadFile(file)
	if len(fault) > 0 {
		_ = os.Remove(file)
	}
	switch string(fault) {
	case "crash":
		panic("told to crash")
	case "hang":
		time.Sleep(time.Hour)
	}
	return string(fault)
}

// A counter's state is its count, padded to the parameter size. The states
// "poison", "crash" and "mine" make it score NaN, crash, and crash when it scores.
type counter struct {
	count float64
	size  int
}

func newCounter(options detectors.Options) (detectors.Detector, error) {
	if reason := options.Params["refuse"]; reason != "" {
		return nil, errors.New(reason)
	}
	size, _ := strconv.Atoi(options.Params["size"])
	return &counter{size: size}, nil
}

func (c *counter) Score(point []float64) (float64, error) {
	if math.IsInf(point[0], 0) {
		return 0, errors.New("infinite point")
	}
	if c.count < 0 {
		panic("scored with a bad state")
	}
	if nextFault() == "nan" {
		return math.NaN(), nil
	}
	c.count++
	return c.count / 1e6, nil
}

func (c *counter) MarshalBinary() ([]byte, error) {
	if c.size < 0 {
		return nil, errors.New("cannot be saved")
	}
	state := fmt.Append(nil, c.count)
	return append(state, slices.Repeat([]byte(" "), c.size)...), nil
}

func (c *counter) UnmarshalBinary(state []byte) error {
	c.count = math.NaN()
	switch string(state) {
	case "poison":
		return nil
	case "mine":
		c.count = -1
		return nil
	case "crash":
		panic("loaded a bad state")
	}
	_, err := fmt.Sscan(string(state), &c.count)
	return err
}

type bare struct {
	protocol.UnimplementedDetectorServer
}

func (bare) Create(context.Context, *protocol.CreateRequest) (*protocol.CreateResponse, error) {
	return &protocol.CreateResponse{}, nil
}

func (bare) Free(_ context.Context, request *protocol.FreeRequest) (*protocol.FreeResponse, error) {
	log.Printf("freed %v", request.Ids)
	return &protocol.FreeResponse{}, nil
}

func (bare) Save(_ context.Context, request *protocol.SaveRequest) (*protocol.SaveResponse, error) {
	if nextFault() == "short" {
		return &protocol.SaveResponse{}, nil
	}
	return &protocol.SaveResponse{States: make([][]byte, len(request.Ids))}, nil
}

func (bare) Score(_ context.Context, request *protocol.ScoreRequest) (*protocol.ScoreResponse, error) {
	scores := slices.Repeat([]float64{0.5}, len(request.Ids))
	if nextFault() == "short" {
		scores = scores[1:]
	}
	return &protocol.ScoreResponse{Scores: scores}, nil
}
