package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/influxdata/telegraf"
	"github.com/influxdata/telegraf/plugins/parsers/influx"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// isLineProtocol tries a few lines, so that a damaged first one is reported as
// line protocol and not as CSV.
func isLineProtocol(text []byte) bool {
	const linesTried = 3
	var parser influx.Parser
	if parser.Init() != nil {
		return false
	}
	tried := 0
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		if _, err := parser.ParseLine(string(line)); err == nil {
			return true
		}
		if tried++; tried == linesTried {
			break
		}
	}
	return false
}

// readLineProtocol makes a row of each numeric field, and names its series as
// the Telegraf processor does.
func readLineProtocol(text []byte, opts Options) (*Data, error) {
	var builder Builder
	parser := influx.NewStreamParser(bytes.NewReader(text))
	parser.SetTimeFunc(func() time.Time { return time.Time{} })
	for {
		metric, err := parser.Next()
		if errors.Is(err, influx.EOF) {
			return builder.Data(), nil
		}
		if _, damaged := errors.AsType[*influx.ParseError](err); damaged {
			return nil, fmt.Errorf("line %d: not line protocol at column %d: %s", parser.LineNumber(), parser.Column(), excerpt(parser.LineText()))
		}
		if err != nil {
			return nil, err
		}
		if err := builder.addMetric(metric, opts); err != nil {
			line := parser.LineNumber()
			if parser.Column() == 1 { // it has passed the line's end
				line--
			}
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
}

func (b *Builder) addMetric(metric telegraf.Metric, opts Options) error {
	if metric.Time().IsZero() {
		return errors.New("the metric has no timestamp")
	}
	// The parser took the number for nanoseconds, but it may be in any unit.
	stamp := strconv.FormatInt(metric.Time().UnixNano(), 10)
	millis, ok := opts.TimeFormat.parseEpoch(stamp)
	if !ok {
		return fmt.Errorf("%s is not a time", stamp)
	}
	prefix := metric.Name() + "_"
	if metric.Name() == "prometheus" { // inputs.prometheus gives this name to all that it scrapes
		prefix = ""
	}
	labels, rows := metric.Tags(), 0
	var label *telegraf.Field
	for _, field := range metric.FieldList() {
		value, numeric := fieldValue(field)
		switch {
		case opts.LabelColumn != "" && strings.EqualFold(field.Key, opts.LabelColumn):
			label = field
		case numeric && !strings.EqualFold(field.Key, DefaultLabelColumn):
			labels[labelset.NameLabel] = prefix + field.Key
			b.Add(labelset.FromMap("", labels), millis, value)
			rows++
		}
	}
	if opts.LabelColumn == "" {
		return nil
	}
	if label == nil {
		return fmt.Errorf("no field %q marks the metric as anomalous or not", opts.LabelColumn)
	}
	anomalous, err := parseLabel(fmt.Sprint(label.Value))
	for range rows {
		b.data.Anomalous = append(b.data.Anomalous, anomalous)
	}
	return err
}

func fieldValue(field *telegraf.Field) (value float64, numeric bool) {
	switch v := field.Value.(type) {
	case float64:
		return v, true
	case int64:
		return float64(v), true
	case uint64:
		return float64(v), true
	}
	return 0, false
}
