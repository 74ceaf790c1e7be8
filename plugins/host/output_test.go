package host

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLevelOf(t *testing.T) {
	for line, want := range map[string]slog.Level{
		"loading weights":                                       slog.LevelInfo,
		"2026/01/02 03:04:05 WARN slow":                         slog.LevelWarn,
		"time=2026-01-02T03:04:05.000Z level=DEBUG msg=ERROR":   slog.LevelDebug,
		`{"time":"2026-01-02T03:04:05Z","level":"ERROR","a":1}`: slog.LevelError,
		"WARNING:root:slow":                                     slog.LevelWarn,
		"panic: index out of range":                             slog.LevelError,
	} {
		assert.Equal(t, want, levelOf(line), line)
	}
}

func TestFloodOfOutputIsCutAndCounted(t *testing.T) {
	var log bytes.Buffer
	out := newOutput(slog.New(slog.NewTextHandler(&log, nil)))
	const printed = 20 * lineBurst
	for range printed {
		out.log("chatter")
	}
	out.reportDropped()
	assert.Less(t, strings.Count(log.String(), "chatter"), printed)
	assert.Contains(t, log.String(), "lines_dropped=")
}

func FuzzLineWriter(f *testing.F) {
	f.Add("one\r\n\n two \nthree", uint(5))
	f.Add(strings.Repeat("x", 2*maxLineBytes)+"\nnext\n", uint(maxLineBytes+1))
	f.Fuzz(func(t *testing.T, text string, cut uint) {
		var want, got []string
		for line := range strings.Lines(text) {
			if line = strings.TrimSpace(line[:min(len(line), maxLineBytes)]); line != "" {
				want = append(want, line)
			}
		}
		w := &lineWriter{line: func(line string) { got = append(got, line) }}
		cut %= uint(len(text) + 1)
		for _, part := range []string{text[:cut], text[cut:]} {
			n, err := w.Write([]byte(part))
			require.NoError(t, err)
			require.Equal(t, len(part), n)
		}
		w.flush()
		require.Equal(t, want, got)
	})
}
