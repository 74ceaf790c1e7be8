package processor

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/influxdata/telegraf"
)

// maxLogBytes keeps well under 64 KiB: after a longer line execd stops reading
// stderr, and the full pipe would then stall us and the agent.
const maxLogBytes = 4 << 10

// logSink takes each record of a slog.TextHandler as a level and one line.
type logSink func(level telegraf.LogLevel, line string)

func (sink logSink) Write(record []byte) (int, error) {
	name, line, _ := strings.Cut(strings.TrimPrefix(string(record), "level="), " ")
	line = strings.TrimSuffix(line, "\n")
	if len(line) > maxLogBytes {
		line = strings.ToValidUTF8(line[:maxLogBytes], "") + "…"
	}
	level := telegraf.LogLevelFromString(name)
	if level == telegraf.None {
		level = telegraf.Debug
	}
	sink(level, line)
	return len(record), nil
}

func (sink logSink) logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(sink, &slog.HandlerOptions{
		Level: level,
		ReplaceAttr: func(groups []string, attr slog.Attr) slog.Attr {
			if len(groups) == 0 && attr.Key == slog.TimeKey {
				return slog.Attr{} // Telegraf adds its own.
			}
			return attr
		},
	}))
}

// stderrLogger starts each line with the mark from which execd takes its level.
func stderrLogger(stderr io.Writer, level slog.Level) *slog.Logger {
	return logSink(func(level telegraf.LogLevel, line string) {
		fmt.Fprintln(stderr, level.Indicator(), line)
	}).logger(level)
}

func pluginLogger(log telegraf.Logger) *slog.Logger {
	return logSink(func(level telegraf.LogLevel, line string) {
		switch level {
		case telegraf.Error:
			log.Error(line)
		case telegraf.Warn:
			log.Warn(line)
		case telegraf.Info:
			log.Info(line)
		default:
			log.Debug(line)
		}
	}).logger(slog.LevelDebug)
}
