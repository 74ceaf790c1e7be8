package host

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

var handshakePattern = regexp.MustCompile(`^\d+\|\d+\|`)

// handshake picks the handshake out of a plugin's standard output, and passes it
// to go-plugin only if it is sound. That gives clearer errors, and go-plugin
// panics on a certificate that it did not ask for.
type handshake struct {
	plaintext bool
	reader    *io.PipeReader
	writer    *io.PipeWriter
	verdict   atomic.Pointer[error] // nil until the line has come
}

func newHandshake(plaintext bool) *handshake {
	h := &handshake{plaintext: plaintext}
	h.reader, h.writer = io.Pipe()
	return h
}

// take reports whether line was the handshake.
func (h *handshake) take(line string) bool {
	if h.verdict.Load() != nil || !handshakePattern.MatchString(line) {
		return false
	}
	err := h.check(strings.Split(line, "|"))
	if h.verdict.Store(&err); err == nil {
		_, _ = io.WriteString(h.writer, line+"\n")
	}
	h.close()
	return true
}

func (h *handshake) close() { _ = h.writer.Close() }

func (h *handshake) check(fields []string) error {
	version := protocol.Handshake.ProtocolVersion
	// go-plugin takes a shorter field for none.
	certified := len(fields) > 5 && len(fields[5]) > 50
	switch {
	case fields[1] != strconv.FormatUint(uint64(version), 10):
		return fmt.Errorf("it has protocol version %.20s, and this host has version %d", fields[1], version)
	case len(fields) < 5 || fields[4] != "grpc":
		return errors.New("its handshake does not offer grpc")
	case certified && h.plaintext:
		return errors.New("its handshake has a certificate, though mutual_tls is false")
	case !certified && !h.plaintext:
		return errors.New("its handshake has no certificate; give it one, or set mutual_tls = false")
	}
	return nil
}
