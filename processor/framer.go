package processor

import "bytes"

// framer finds where a metric ends in a stream of line protocol: at the first
// newline outside a string field. It keeps no text, so a line may be any length.
type framer struct {
	section  section
	previous byte // 0 after an escaped character
}

type section uint8

const (
	beforeName section = iota
	inName
	inTags
	inFields
	inString
	inComment
)

// end reads on through data and returns the offset just past the metric's
// newline, or -1 if that has yet to come.
func (f *framer) end(data []byte) int {
	if f.section == beforeName {
		if i := bytes.IndexByte(data, '\n'); i >= 0 && bytes.IndexByte(data[:i], '"') < 0 {
			return i + 1
		}
	}
	for i, c := range data {
		if c == '\n' && f.section != inString {
			*f = framer{}
			return i + 1
		}
		f.step(c)
	}
	return -1
}

func (f *framer) step(c byte) {
	previous := f.previous
	f.previous = c
	if previous == '\\' {
		// Only in tags does an escaped backslash escape again.
		if c != '\\' || f.section != inTags {
			f.previous = 0
		}
		return
	}
	space := c == ' ' || c == '\t' || c == '\v' || c == '\f'
	switch f.section {
	case beforeName:
		if c == '#' {
			f.section = inComment
		} else if !space {
			f.section = inName
		}
	case inName, inTags:
		if space {
			f.section = inFields
		} else if c == ',' {
			f.section = inTags
		}
	case inFields:
		if c == '"' && previous == '=' {
			f.section = inString
		}
	case inString:
		if c == '"' {
			f.section = inFields
		}
	}
}
