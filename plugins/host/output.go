package host

import (
	"bytes"
	"context"
	"log/slog"
	"regexp"
	"strings"
	"sync/atomic"

	"golang.org/x/time/rate"
)

const (
	// maxLineBytes has room for a handshake with its certificate.
	maxLineBytes = 8 << 10
	// The burst is enough for a stack trace.
	linesPerSecond, lineBurst = 20, 500
)

// levelPattern finds the level where the usual logging libraries put it.
var levelPattern = regexp.MustCompile(`^.{0,60}?\b(TRACE|DEBUG|INFO|WARN|WARNING|ERROR|FATAL|CRITICAL)\b|^(panic|fatal error):`)

// output logs what a plugin prints.
type output struct {
	logger  *slog.Logger
	limiter *rate.Limiter
	dropped atomic.Int64
}

func newOutput(logger *slog.Logger) *output {
	return &output{logger: logger, limiter: rate.NewLimiter(linesPerSecond, lineBurst)}
}

func (o *output) log(line string) {
	ctx, level := context.Background(), levelOf(line)
	switch {
	case !o.logger.Enabled(ctx, level):
	case o.limiter.Allow():
		o.reportDropped()
		o.logger.Log(ctx, level, "plugin output", "line", line)
	default:
		o.dropped.Add(1)
	}
}

func (o *output) reportDropped() {
	if dropped := o.dropped.Swap(0); dropped > 0 {
		o.logger.Warn("plugin output came too fast to log", "lines_dropped", dropped)
	}
}

func levelOf(line string) slog.Level {
	match := levelPattern.FindStringSubmatch(line)
	if match == nil {
		return slog.LevelInfo
	}
	switch match[1] {
	case "TRACE", "DEBUG":
		return slog.LevelDebug
	case "INFO":
		return slog.LevelInfo
	case "WARN", "WARNING":
		return slog.LevelWarn
	}
	return slog.LevelError
}

// lineWriter hands on the lines written to it that are not blank, cut to maxLineBytes.
type lineWriter struct {
	line    func(string)
	pending []byte
}

func (w *lineWriter) Write(data []byte) (int, error) {
	for part := range bytes.Lines(data) {
		w.pending = append(w.pending, part[:min(len(part), maxLineBytes-len(w.pending))]...)
		if part[len(part)-1] == '\n' {
			w.flush()
		}
	}
	return len(data), nil
}

func (w *lineWriter) flush() {
	if line := strings.TrimSpace(string(w.pending)); line != "" {
		w.line(line)
	}
	w.pending = w.pending[:0]
}
