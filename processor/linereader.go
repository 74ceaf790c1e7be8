package processor

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/influxdata/telegraf/plugins/parsers/influx"
)

// line is a metric's own bytes, with the two places where we may add to them.
type line struct {
	text               []byte
	tagsEnd, fieldsEnd int
}

// lineReader fills a point from Telegraf's own state machine, so it accepts
// exactly what Telegraf does, without the cost of building a telegraf.Metric.
type lineReader struct {
	machine interface {
		SetData(data []byte)
		Next() error
		Position() int
	}
	point *point
	line  line
	// unescaped holds the text that differs from the line's, until reset.
	unescaped []byte
}

func newLineReader() *lineReader {
	r := &lineReader{}
	r.machine = influx.NewMachine(r)
	return r
}

// read parses one framed line. A comment or an empty line leaves p empty.
func (r *lineReader) read(p *point, text []byte) (line, error) {
	r.point, r.line = p, line{text: text}
	r.machine.SetData(text)
	if err := r.machine.Next(); err != nil && !errors.Is(err, influx.EOF) {
		return line{}, fmt.Errorf("%w at byte %d", err, r.machine.Position()+1)
	}
	return r.line, nil
}

func (r *lineReader) reset() { r.unescaped = r.unescaped[:0] }

func (r *lineReader) SetMeasurement(name []byte) error {
	r.point.name = r.unescape(name, " ,")
	r.line.tagsEnd = r.machine.Position()
	return nil
}

func (r *lineReader) AddTag(key, value []byte) error {
	r.point.tags = append(r.point.tags, tag{r.unescapeKey(key), r.unescapeKey(value)})
	r.line.tagsEnd = r.machine.Position()
	return nil
}

func (r *lineReader) AddInt(key, value []byte) error {
	number, err := strconv.ParseInt(string(value[:len(value)-1]), 10, 64)
	r.addNumber(key, float64(number))
	return err
}

func (r *lineReader) AddUint(key, value []byte) error {
	number, err := strconv.ParseUint(string(value[:len(value)-1]), 10, 64)
	r.addNumber(key, float64(number))
	return err
}

func (r *lineReader) AddFloat(key, value []byte) error {
	number, err := strconv.ParseFloat(string(value), 64)
	r.addNumber(key, number)
	return err
}

func (r *lineReader) AddString(key, _ []byte) error {
	r.endField(key)
	r.line.fieldsEnd++ // The machine stands on the closing quote.
	return nil
}

func (r *lineReader) AddBool(key, _ []byte) error {
	r.endField(key)
	return nil
}

func (r *lineReader) SetTimestamp(text []byte) (err error) {
	r.point.nanos, err = strconv.ParseInt(string(text), 10, 64)
	return err
}

func (r *lineReader) addNumber(escapedKey []byte, value float64) {
	r.point.fields = append(r.point.fields, field{r.endField(escapedKey), escapedKey, value})
}

func (r *lineReader) endField(escapedKey []byte) (key []byte) {
	key = r.unescapeKey(escapedKey)
	r.point.noteKey(key)
	r.line.fieldsEnd = r.machine.Position()
	return key
}

// unescapeKey also serves tag values. Like Telegraf, it unescapes a quote only
// in text that holds another escape.
func (r *lineReader) unescapeKey(text []byte) []byte {
	if bytes.IndexByte(text, '\\') < 0 || !bytes.ContainsAny(text, " ,=") {
		return text
	}
	return r.unescape(text, ` ,="`)
}

func (r *lineReader) unescape(text []byte, special string) []byte {
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	start := len(r.unescaped)
	for i, c := range text {
		if c != '\\' || i+1 == len(text) || strings.IndexByte(special, text[i+1]) < 0 {
			r.unescaped = append(r.unescaped, c)
		}
	}
	return r.unescaped[start:]
}
