package dataset

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	// headRecords is how far into a file its separator and header are looked for.
	headRecords = 100
	// maxCells bounds the memory that a wide header over short rows can claim.
	maxCells = 1 << 28
)

// sheet is a CSV file cut into trimmed cells, with all but the data rows removed.
type sheet struct {
	separator rune
	header    []string
	// Cell i is text[ends[i]:ends[i+1]]. One string costs the collector nothing.
	text  string
	ends  []uint32
	lines []int32
}

func (s *sheet) rows() int { return len(s.lines) }

func (s *sheet) cell(row, column int) string {
	i := row*len(s.header) + column
	return s.text[s.ends[i]:s.ends[i+1]]
}

// at says where a cell is, to begin a message.
func (s *sheet) at(row, column int) string {
	return fmt.Sprintf("line %d, column %s", s.lines[row], s.title(column))
}

func (s *sheet) title(column int) string {
	if s.header[column] == "" {
		return strconv.Itoa(column + 1)
	}
	return excerpt(s.header[column])
}

type record struct {
	cells []string
	line  int
}

// isComment lets a spreadsheet's #N/A through.
func (r record) isComment() bool {
	first := r.cells[0]
	return strings.HasPrefix(first, "#") && !isMissing(first)
}

// filled returns the number of cells up to the last that is not empty.
func (r record) filled() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

func (r record) isData() bool {
	return !r.isComment() && slices.ContainsFunc(r.cells, func(cell string) bool { return isNumber(cell) || isWrittenTime(cell) })
}

// records yields the rows that are not empty. Each is valid until the next.
func records(text []byte, separator rune) iter.Seq[record] {
	if separator != ' ' && bytes.IndexByte(text, '"') < 0 {
		return unquotedRecords(string(text), byte(separator))
	}
	return quotedRecords(text, separator)
}

// unquotedRecords is the quick twin of quotedRecords, for the large files that
// programs write.
func unquotedRecords(text string, separator byte) iter.Seq[record] {
	return func(yield func(record) bool) {
		var r record
		for line := range strings.Lines(text) {
			r.cells = r.cells[:0]
			line = strings.TrimSuffix(line, "\n")
			for start, end := 0, 0; end <= len(line); end++ {
				if end == len(line) || line[end] == separator {
					r.cells, start = append(r.cells, strings.TrimSpace(line[start:end])), end+1
				}
			}
			if r.line++; r.filled() > 0 && !yield(r) {
				return
			}
		}
	}
}

func quotedRecords(text []byte, separator rune) iter.Seq[record] {
	return func(yield func(record) bool) {
		reader := csv.NewReader(bytes.NewReader(text))
		reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
		// Grafana leaves the quotes in a header such as up{job="api"} bare. With
		// this, and no fixed width, the reader's only error is the end.
		reader.LazyQuotes = true
		reader.TrimLeadingSpace = separator != '\t'
		for {
			cells, err := reader.Read()
			if err != nil {
				return
			}
			for i, cell := range cells {
				cells[i] = strings.TrimSpace(cell)
			}
			line, _ := reader.FieldPos(0)
			if r := (record{cells, line}); r.filled() > 0 && !yield(r) {
				return
			}
		}
	}
}

func head(text []byte, separator rune) []record {
	var first []record
	for r := range quotedRecords(text, separator) {
		if first = append(first, record{slices.Clone(r.cells), r.line}); len(first) == headRecords {
			break
		}
	}
	return first
}

// separatorHint is a first line that tells Excel the separator.
var separatorHint = regexp.MustCompile(`^"?sep=([,;\t| :])"?[,;\t]*\n`)

// findSeparator picks the one that cuts the most rows to one width. The comma
// loses a tie, as it may be a decimal mark, and so does the space.
func findSeparator(text []byte) rune {
	best, bestRows := ',', 0
	for _, separator := range "\t;|, " {
		rowsByWidth, rows := map[int]int{}, 0
		for _, r := range head(text[:min(len(text), 1<<20)], separator) {
			if !r.isComment() {
				rowsByWidth[len(r.cells)]++
				rows++
			}
		}
		for width, count := range rowsByWidth {
			if width > 1 && count > bestRows && 2*count > rows && (separator != ' ' || count == rows && bestRows == 0) {
				best, bestRows = separator, count
			}
		}
	}
	return best
}

func readSheet(text []byte, opts Options, data *Data) (*sheet, error) {
	s := &sheet{}
	if hint := separatorHint.FindSubmatch(text); hint != nil {
		s.separator, text = rune(hint[1][0]), text[len(hint[0])-1:]
	} else {
		s.separator = findSeparator(text)
	}
	first := head(text, s.separator)
	header, start := findHeader(first, opts.TimeColumn)
	if header < 0 && !slices.ContainsFunc(first, record.isData) {
		return nil, errors.New("the file has no rows of data")
	}
	if header >= 0 {
		s.header = first[header].cells
		if first[header].isComment() && s.header[0] != "#" {
			s.header[0] = strings.TrimLeft(s.header[0], "# ")
		}
	} else {
		s.header = make([]string, len(first[start].cells))
	}
	for i, r := range first[:start] {
		if i != header && !r.isComment() {
			data.warn("line %d is not data, and is left out: %s", r.line, excerpt(strings.Join(r.cells[:r.filled()], string(s.separator))))
		}
	}
	return s, s.fill(text, start, data)
}

// fill takes the cells of every record after the first skip.
func (s *sheet) fill(text []byte, skip int, data *Data) error {
	width, lines := len(s.header), bytes.Count(text, []byte("\n"))+1
	unpairedQuote := bytes.Count(text, []byte(`"`))%2 == 1
	var cells strings.Builder
	cells.Grow(len(text))
	s.ends = make([]uint32, 1, 1+min(lines*width, len(text)))
	s.lines = make([]int32, 0, lines)
	named, short := record{cells: s.header}.filled(), false
	timeAt := slices.IndexFunc(s.header, func(name string) bool { return timeNameRank(name) >= 0 })
	for r := range records(text, s.separator) {
		if unpairedQuote && slices.ContainsFunc(r.cells, func(cell string) bool { return strings.Contains(cell, "\n") }) {
			return fmt.Errorf("line %d: a quote is never closed", r.line)
		}
		// Files joined with cat repeat their header.
		if skip--; skip >= 0 || r.isComment() || s.repeatsHeader(r) {
			continue
		}
		switch {
		case timeAt >= 0 && timeAt < len(r.cells) && r.cells[timeAt] == s.header[timeAt]:
			return fmt.Errorf("line %d starts a second table, with other columns; put each table in a file of its own", r.line)
		case r.filled() > width:
			return fmt.Errorf("line %d has %d fields, but the table has %d; put quotes around a value that holds %q", r.line, r.filled(), width, s.separator)
		case len(s.ends)+width > maxCells:
			return fmt.Errorf("line %d: more than the limit of %d cells", r.line, maxCells)
		case len(r.cells) < named && !short:
			short = true
			data.warn("line %d has %d fields, but the table has %d; the missing ones are taken as empty, there and below", r.line, len(r.cells), width)
		}
		for column := range width {
			if column < len(r.cells) {
				cells.WriteString(r.cells[column])
			}
			s.ends = append(s.ends, uint32(cells.Len()))
		}
		s.lines = append(s.lines, int32(r.line))
	}
	s.text = cells.String()
	s.dropTotals(data)
	return nil
}

func (s *sheet) repeatsHeader(r record) bool {
	return strings.TrimPrefix(r.cells[0], "\ufeff") == s.header[0] && slices.Equal(r.cells[1:], s.header[1:]) && !r.isData()
}

var totalsWord = regexp.MustCompile(`(?i)^((grand )?totals?|sum|average|mean|min|max):?$`)

// dropTotals removes the sums that a spreadsheet has below its rows.
func (s *sheet) dropTotals(data *Data) {
	for last := s.rows() - 1; last > 0 && s.isTotals(last); last-- {
		data.warn("line %d is not data, and is left out: %s", s.lines[last], excerpt(s.cell(last, 0)))
		s.lines = s.lines[:last]
	}
}

// isTotals tells a row of sums from a series called "total": its word stands
// below numbers or times, or it has no time.
func (s *sheet) isTotals(row int) bool {
	if !totalsWord.MatchString(s.cell(row, 0)) {
		return false
	}
	for column := range s.header {
		if top := s.cell(0, column); s.cell(row, column) == "" && (isWrittenTime(top) || isRecentEpoch(top)) {
			return true
		}
	}
	return isNumber(s.cell(0, 0)) || isWrittenTime(s.cell(0, 0))
}
