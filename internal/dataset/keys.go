package dataset

import (
	"hash/maphash"
	"regexp"
	"slices"
)

var remarkName = regexp.MustCompile(`(?i)note|remark|comment|descr|message|annotation|status$|state$|weekday`)

// isKey tells a column such as host from remarks, which are named as such, or
// are mostly empty, or seldom repeat, or only say yes or no.
func (s *sheet) isKey(column int) bool {
	if _, err := parseLabel(s.cell(0, column)); err == nil || remarkName.MatchString(s.header[column]) {
		return false
	}
	counts := map[string]int{}
	for row := range s.rows() {
		counts[s.cell(row, column)]++
	}
	return 2*counts[""] < s.rows() && (len(counts) == 1 || 2*len(counts) <= s.rows())
}

// isInfluxTable knows InfluxDB's CSV, in which all but _value is a tag, even a number.
func (s *sheet) isInfluxTable() bool { return s.named("_value") >= 0 && s.named("_field") >= 0 }

// completeKeys makes a key of a value column, or of another, if the rows need it.
// It returns the others that remain.
func (s *sheet) completeKeys(l *layout, other []int) []int {
	known, candidates := append([]int{l.time}, l.keys...), other
	if l.clock >= 0 {
		known = append(known, l.clock)
	}
	if len(l.values) > 1 {
		candidates = slices.Concat(other, l.values)
	}
	key := s.findMissingKey(known, candidates)
	if key < 0 {
		return other
	}
	isKey := func(column int) bool { return column == key }
	l.keys, l.values = append(l.keys, key), slices.DeleteFunc(l.values, isKey)
	return slices.DeleteFunc(other, isKey)
}

// findMissingKey returns the candidate, or -1, that tells apart rows which agree
// in all the known columns. Such a column, a state or a status code, does not
// look like a key by itself, and without it those rows would be lost as repeats.
func (s *sheet) findMissingKey(known, candidates []int) int {
	if len(candidates) == 0 {
		return -1
	}
	groups := s.distinct(known...)
	if 3*groups > 2*s.rows() {
		return -1
	}
	for _, column := range candidates {
		// A key has about one name for each row of a group, where a measurement has many.
		names := s.distinct(column)
		if names <= min(2*s.rows()/groups, s.rows()/2) && s.distinct(append(slices.Clip(known), column)...) >= s.rows()-s.rows()/100 {
			return column
		}
	}
	return -1
}

// distinct counts the rows that differ in these columns.
func (s *sheet) distinct(columns ...int) int {
	seed, hashes := maphash.MakeSeed(), make([]uint64, s.rows())
	for row := range hashes {
		for _, column := range columns {
			hashes[row] = 31*hashes[row] + maphash.String(seed, s.cell(row, column))
		}
	}
	slices.Sort(hashes)
	return len(slices.Compact(hashes))
}
