package processor

import (
	"bytes"
	"cmp"
	"io"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/internal/config"
)

const (
	// stringPatience is how long a string field may stay open past a newline.
	// Telegraf writes a metric whole, so a longer wait means a stray quote, which
	// would hold back every metric behind it.
	stringPatience = 2 * time.Second

	// A broken input repeats itself, so complaints about lines are rationed.
	complaintBurst    = 10
	complaintInterval = 10 * time.Second
	excerptBytes      = 120
)

// stream copies line protocol to out, with scores. What has arrived is scored as
// one batch and written at once: only an unfinished line is ever held.
type stream struct {
	out       io.Writer
	err       error // the first error from out
	logger    *slog.Logger
	annotator *annotator // nil passes metrics through unscored

	framer  framer
	pending []byte // the start of a line whose end has not come
	framed  int    // how much of pending the framer has read
	// overlong is set while the rest of a line past the limit is copied through.
	overlong bool
	// openSince is when the unfinished line was first seen inside a string.
	openSince time.Time

	reader *lineReader
	batch  batch
	lines  []line // one for each of the batch's points
	output []byte

	complaints *rate.Limiter
	unreported int
}

func newStream(out io.Writer, logger *slog.Logger) *stream {
	return &stream{
		out: out, logger: logger, reader: newLineReader(),
		complaints: rate.NewLimiter(rate.Every(complaintInterval), complaintBurst),
	}
}

// feed takes the next piece of input, which may end anywhere.
func (s *stream) feed(data []byte) {
	s.pending = append(s.pending, data...)
	now := time.Now()
	rest := s.pending
	for {
		end := s.framer.end(rest[s.framed:])
		if end < 0 {
			break
		}
		rest = rest[s.take(rest[:s.framed+end], now):]
		s.framed, s.openSince = 0, time.Time{}
	}
	s.flush()
	if s.overlong || len(rest) > s.maxLineBytes() {
		s.passOverlong(rest)
		rest = nil
	}
	s.pending = s.pending[:copy(s.pending, rest)]
	s.framed = len(s.pending)
	if s.framer.section != inString {
		s.openSince = time.Time{}
	} else if s.openSince.IsZero() && bytes.IndexByte(s.pending, '\n') >= 0 {
		s.openSince = time.Now()
	}
}

// take handles one framed line, and returns how many of its bytes it used.
func (s *stream) take(text []byte, now time.Time) int {
	if s.overlong || len(text) > s.maxLineBytes() {
		s.flush()
		s.passOverlong(text)
		s.overlong = false
		return len(text)
	}
	p := s.batch.next()
	p.nanos = now.UnixNano()
	l, err := s.reader.read(p, text)
	if err != nil {
		// A stray quote may have framed good lines in with the bad one.
		text = text[:bytes.IndexByte(text, '\n')+1]
		s.complain("dropped a line that is not line protocol", text, "error", err)
		return len(text)
	}
	s.batch.commit()
	s.lines = append(s.lines, l)
	if s.batch.full() {
		s.flush()
	}
	return len(text)
}

func (s *stream) passOverlong(text []byte) {
	if !s.overlong {
		s.overlong = true
		s.complain("passed a line through unscored; raise max_line_bytes to score it", text, "max_line_bytes", s.maxLineBytes())
	}
	s.write(text)
}

// abandonString drops the line whose string never closed, and reads again what
// came after it.
func (s *stream) abandonString() {
	end := bytes.IndexByte(s.pending, '\n') + 1
	s.complain("dropped a line that is not line protocol", s.pending[:end], "error", "a string has no closing quote")
	s.pending = s.pending[:copy(s.pending, s.pending[end:])]
	s.framer, s.framed, s.openSince = framer{}, 0, time.Time{}
	s.feed(nil)
}

// finish handles the end of input.
func (s *stream) finish() {
	if len(s.pending) > 0 && !hasSuffix(s.pending, "\n") || s.overlong {
		s.feed([]byte{'\n'})
	}
	for len(s.pending) > 0 {
		s.abandonString()
	}
	if s.annotator != nil {
		s.annotator.finish(&s.batch)
		s.writeBatch()
	}
}

func (s *stream) flush() {
	if len(s.lines) == 0 {
		return
	}
	if s.annotator != nil {
		s.annotator.score(&s.batch)
	}
	s.writeBatch()
}

func (s *stream) writeBatch() {
	for i, l := range s.lines {
		p := &s.batch.points[i]
		s.output = appendSeries(appendLine(s.output, l, p), p.series)
	}
	s.output = appendSeries(s.output, s.batch.series)
	s.write(s.output)
	s.output, s.lines = s.output[:0], s.lines[:0]
	s.batch.reset()
	s.reader.reset()
}

func (s *stream) write(data []byte) {
	if s.err == nil && len(data) > 0 {
		_, s.err = s.out.Write(data)
	}
}

func (s *stream) maxLineBytes() int {
	if s.annotator == nil {
		return config.DefaultMaxLineBytes
	}
	return cmp.Or(int(s.annotator.settings.MaxLineBytes), config.DefaultMaxLineBytes)
}

func (s *stream) complain(message string, text []byte, attrs ...any) {
	if !s.complaints.Allow() {
		s.unreported++
		return
	}
	attrs = append(attrs, "line", string(bytes.TrimSpace(text[:min(len(text), excerptBytes)])))
	if s.unreported > 0 {
		attrs = append(attrs, "lines_not_logged", s.unreported)
		s.unreported = 0
	}
	s.logger.Warn(message, attrs...)
}
