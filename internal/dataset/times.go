package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// timeReader reads a sheet's time column, which is judged as a whole.
type timeReader struct {
	sheet  *sheet
	column int
	cells  []string
	data   *Data
}

// readTimes fills data.Times. The time of day may have a column of its own;
// clock is -1 if it has not.
func (s *sheet) readTimes(column, clock int, opts Options, data *Data) error {
	r := timeReader{s, column, make([]string, s.rows()), data}
	for row := range r.cells {
		if r.cells[row] = s.cell(row, column); r.cells[row] == "" {
			return fmt.Errorf("%s: the time is missing", s.at(row, column))
		}
		if clock >= 0 {
			r.cells[row] += " " + s.cell(row, clock)
		}
	}
	data.Times = make([]int64, len(r.cells))
	if len(r.cells) == 0 {
		return nil
	}
	read := r.written
	if _, numeric := parseCount(r.cells[0]); numeric {
		read = r.counted
	}
	moments, err := read(opts.TimeFormat)
	if err != nil {
		return err
	}
	return r.place(moments, cmp.Or(opts.Location, time.UTC))
}

// each reads cells until one fails, and so returns all of them or fewer.
func (r *timeReader) each(parse func(string) (moment, bool)) []moment {
	var moments []moment
	for _, cell := range r.cells {
		m, ok := parse(cell)
		if !ok {
			break
		}
		moments = append(moments, m)
	}
	return moments
}

func (r *timeReader) complete(moments []moment) ([]moment, error) {
	if row := len(moments); row < len(r.cells) {
		return nil, fmt.Errorf("%s: %s is not a time; write times like 2024-01-31T14:00:00Z, or as epoch numbers", r.sheet.at(row, r.column), excerpt(r.cells[row]))
	}
	return moments, nil
}

func (r *timeReader) first() string { return r.sheet.at(0, r.column) + ": " + excerpt(r.cells[0]) }

func (r *timeReader) counted(format TimeFormat) ([]moment, error) {
	if _, given := epochUnits[format]; !given && format != Spreadsheet {
		if moments := r.each(parseCompactDate); len(moments) == len(r.cells) {
			return moments, nil
		}
		switch named := headerUnit(r.sheet.header[r.column]); {
		case isRecentEpoch(r.cells[0]):
		case named != "":
			format = named
		case !slices.ContainsFunc(r.cells, func(cell string) bool { return !isSpreadsheetDay(cell) }):
			format = Spreadsheet
			r.data.warn("%s is read as a spreadsheet's count of days; if it is seconds, pass --time-format=s", r.first())
		default:
			r.data.warn("%s is not a recent epoch time; if it is not in %s, pass --time-format", r.first(), r.unitName())
		}
	}
	if format == Spreadsheet {
		return r.complete(r.each(parseSpreadsheetDay))
	}
	return r.complete(r.each(func(cell string) (moment, bool) {
		millis, ok := format.parseEpoch(cell)
		return moment{millis: millis, zoned: true}, ok
	}))
}

// unitName names the unit that the first cell's size suggests.
func (r *timeReader) unitName() string {
	count, _ := parseCount(r.cells[0])
	return "units of " + TimeFormat("").unit(count).String()
}

// headerUnit finds the unit in a header such as time_ms or "Time (s)".
func headerUnit(header string) TimeFormat {
	for _, word := range words(header) {
		if _, known := epochUnits[TimeFormat(word)]; known {
			return TimeFormat(word)
		}
	}
	return ""
}

// written tries each order of day, month and year that the first date allows.
func (r *timeReader) written(format TimeFormat) ([]moment, error) {
	var furthest []moment
	var readings [][]moment
	var orders []string
	for _, order := range r.orders(format) {
		moments := r.each(func(cell string) (moment, bool) { return parseWritten(cell, order) })
		if len(moments) > len(furthest) {
			furthest = moments
		}
		isNew := !slices.ContainsFunc(readings, func(other []moment) bool { return slices.Equal(other, moments) })
		if len(moments) == len(r.cells) && isNew {
			readings, orders = append(readings, moments), append(orders, "--time-format="+string(order))
		}
	}
	if len(readings) < 2 {
		return r.complete(furthest)
	}
	if i := onlyUnbroken(readings); i >= 0 {
		r.data.warn("%s is read as with %s, the only order that leaves no gap of weeks", r.first(), orders[i])
		return readings[i], nil
	}
	return nil, fmt.Errorf("%s does not show which number is the day; pass %s", r.first(), strings.Join(orders, " or "))
}

func (r *timeReader) orders(format TimeFormat) []TimeFormat {
	date, _, _ := strings.Cut(r.cells[0], " ")
	switch {
	case slices.Contains(dateOrders, format):
		return []TimeFormat{format}
	case strings.IndexAny(date, "-/.") == len("2006"):
		return []TimeFormat{YearFirst}
	case strings.Contains(date, "."): // nobody puts the month first between dots
		return []TimeFormat{DayFirst}
	case strings.Contains(date, "/"):
		return []TimeFormat{DayFirst, MonthFirst}
	}
	return dateOrders
}

// onlyUnbroken returns the index of the one reading in which samples less than
// a day apart run on over midnight while every other jumps by a month, or -1.
func onlyUnbroken(readings [][]moment) int {
	const day, month = 24 * 3600 * 1000, 27 * 24 * 3600 * 1000
	unbroken := -1
	for i, moments := range readings {
		times := clockTimes(moments)
		slices.Sort(times)
		times = slices.Compact(times)
		var widest int64
		for j := 1; j < len(times); j++ {
			widest = max(widest, times[j]-times[j-1])
		}
		switch {
		case widest < day && unbroken < 0:
			unbroken = i
		case widest < month:
			return -1
		}
	}
	return unbroken
}

func clockTimes(moments []moment) []int64 {
	times := make([]int64, len(moments))
	for i, m := range moments {
		times[i] = m.millis
	}
	return times
}

// place turns clock readings into instants. When clocks go back an hour is
// written twice, and the rows' order tells the two apart.
func (r *timeReader) place(moments []moment, location *time.Location) error {
	rows := r.data.Order()
	if runsBackwards(clockTimes(moments)) {
		slices.Reverse(rows)
	}
	latest := map[int]int64{} // by source
	for _, row := range rows {
		m, source := moments[row], r.data.Start(row)
		if !m.zoned && m.zone != "UTC" && m.zone != "GMT" && (location != time.UTC || m.zone != "") {
			choices := instants(m, location)
			if len(choices) == 0 {
				return fmt.Errorf("%s: %s is not a time in the zone %s; name the file's zone with --timezone, such as Europe/Berlin",
					r.sheet.at(row, r.column), excerpt(r.cells[row]), location)
			}
			m.millis = choices[0]
			if previous, seen := latest[source]; seen && m.millis <= previous {
				m.millis = choices[len(choices)-1]
			}
			latest[source] = m.millis
		}
		if m.millis < minMillis || m.millis > maxMillis {
			return fmt.Errorf("%s: %s is outside the years 1 to 9999", r.sheet.at(row, r.column), excerpt(r.cells[row]))
		}
		r.data.Times[row] = m.millis
	}
	return nil
}

// instants lists, earliest first, the times at which a zone's clocks show m.
func instants(m moment, location *time.Location) []int64 {
	var found []int64
	for _, side := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := time.UnixMilli(m.millis).Add(side).In(location).Zone()
		instant := m.millis - 1000*int64(offset)
		if name, actual := time.UnixMilli(instant).In(location).Zone(); actual == offset && (m.zone == "" || m.zone == name) {
			found = append(found, instant)
		}
	}
	return slices.Compact(found)
}
