package processor

import (
	"strconv"
	"strings"
)

// appendLine appends a line's own bytes with what its point gained spliced in.
func appendLine(dst []byte, l line, p *point) []byte {
	dst = append(dst, l.text[:l.tagsEnd]...)
	if p.anomalous {
		dst = append(dst, ","+anomalyTag+"=true"...)
	}
	dst = append(dst, l.text[l.tagsEnd:l.fieldsEnd]...)
	for _, f := range p.added {
		dst = append(append(dst, ','), f.source.escaped...)
		dst = appendField(dst, f.suffix, f.value)
	}
	return append(dst, l.text[l.fieldsEnd:]...)
}

func appendSeries(dst []byte, list seriesList) []byte {
	for _, m := range list {
		dst = append(dst, m.measurement...)
		for key, value := range m.tags.All() {
			// Line protocol cannot end either with a backslash.
			key, value = strings.TrimRight(key, `\`), strings.TrimRight(value, `\`)
			if key != "" && value != "" {
				dst = appendEscaped(append(dst, ','), key)
				dst = appendEscaped(append(dst, '='), value)
			}
		}
		separator := byte(' ')
		for _, f := range m.fields {
			dst = appendField(append(dst, separator), f.key, f.value)
			separator = ','
		}
		dst = append(strconv.AppendInt(append(dst, ' '), m.nanos, 10), '\n')
	}
	return dst
}

func appendField(dst []byte, key string, value float64) []byte {
	return strconv.AppendFloat(append(append(dst, key...), '='), value, 'g', -1, 64)
}

// tagEscapes gives what follows the backslash for each byte that a tag cannot hold.
var tagEscapes = [256]byte{' ': ' ', ',': ',', '=': '=', '\t': 't', '\n': 'n', '\v': 'v', '\f': 'f', '\r': 'r'}

func appendEscaped(dst []byte, text string) []byte {
	from := 0
	for i := range len(text) {
		if escape := tagEscapes[text[i]]; escape != 0 {
			dst = append(append(dst, text[from:i]...), '\\', escape)
			from = i + 1
		}
	}
	return append(dst, text[from:]...)
}
