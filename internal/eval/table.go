package eval

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/driftwood-metrics/driftwood/internal/replay"
)

// WriteJSON writes every figure in full.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

type column struct {
	title string
	cell  func(Result) string
}

func (f Figure) places(n int) string {
	if math.IsNaN(float64(f)) {
		return "-"
	}
	return strconv.FormatFloat(float64(f), 'f', n, 64)
}

// textColumns are those that come first, and are aligned left.
const textColumns = 2

func columns(timed bool, segments int) []column {
	list := []column{
		{"source", func(r Result) string { return replay.Printable(r.Source) }},
		{"detector", Result.candidate},
		{"rows", func(r Result) string { return strconv.Itoa(r.Rows) }},
	}
	if timed {
		list = append(list,
			column{"incidents", func(r Result) string { return strconv.Itoa(r.Incidents) }},
			column{"caught", func(r Result) string { return r.Caught.places(-1) }},
			column{"false", func(r Result) string { return r.FalseAlerts.places(-1) }},
			column{"per 10k", func(r Result) string { return r.FalsePer10kRows.places(2) }},
			column{"F1", func(r Result) string { return r.F1.places(3) }},
			column{"NAB", func(r Result) string { return r.NAB.places(1) }},
			column{"drifts", func(r Result) string { return r.Drifts.places(-1) }},
		)
	}
	list = append(list,
		column{"AUC", func(r Result) string { return r.AUC.places(3) }},
		column{"AP", func(r Result) string { return r.AveragePrecision.places(3) }},
	)
	if !timed {
		list = append(list,
			column{"row F1", func(r Result) string { return r.RowF1.places(3) }},
			column{"best F1", func(r Result) string { return r.BestRowF1.places(3) }},
		)
	}
	list = append(list,
		column{"rebuilds", func(r Result) string { return r.Rebuilds.places(-1) }},
		column{"µs/row", func(r Result) string { return r.MicrosPerRow.places(2) }},
		column{"KiB", func(r Result) string { return (r.ModelBytes / 1024).places(1) }},
	)
	for i := range segments {
		list = append(list, column{fmt.Sprint("AUC ", i+1), func(r Result) string {
			if i >= len(r.SegmentAUC) {
				return "-"
			}
			return r.SegmentAUC[i].places(3)
		}})
	}
	return list
}

// WriteTable writes one table for raw rows and one for time series, if there are any.
func (r *Report) WriteTable(w io.Writer, markdown bool) error {
	var tables []string
	for _, timed := range []bool{false, true} {
		results := slices.DeleteFunc(slices.Concat(r.Results, r.Totals), func(r Result) bool { return (r.Alerts != nil) != timed })
		if len(results) == 0 {
			continue
		}
		segments := 0
		for _, result := range results {
			segments = max(segments, len(result.SegmentAUC))
		}
		cells := make([][]string, 1+len(results))
		for _, c := range columns(timed, segments) {
			cells[0] = append(cells[0], c.title)
			for i, result := range results {
				cells[i+1] = append(cells[i+1], c.cell(result))
			}
		}
		if markdown {
			tables = append(tables, markdownTable(cells))
		} else {
			tables = append(tables, alignedTable(cells))
		}
	}
	_, err := io.WriteString(w, strings.Join(tables, "\n"))
	return err
}

func alignedTable(cells [][]string) string {
	widths := make([]int, len(cells[0]))
	for _, row := range cells {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var table strings.Builder
	for _, row := range cells {
		for i, cell := range row {
			width := widths[i]
			if i < textColumns {
				width = -width
			}
			row[i] = fmt.Sprintf("%*s", width, cell)
		}
		table.WriteString(strings.Join(row, "  ") + "\n")
	}
	return table.String()
}

var markdownText = strings.NewReplacer(`\`, `\\`, "|", `\|`, "<", `\<`, "[", `\[`, "*", `\*`, "`", "\\`")

func markdownTable(cells [][]string) string {
	var table strings.Builder
	for n, row := range cells {
		for _, cell := range row {
			table.WriteString("| " + markdownText.Replace(cell) + " ")
		}
		if table.WriteString("|\n"); n == 0 {
			table.WriteString(strings.Repeat("|---", textColumns) + strings.Repeat("|--:", len(row)-textColumns) + "|\n")
		}
	}
	return table.String()
}
