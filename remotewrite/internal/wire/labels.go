package wire

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// maxLabels bounds the work of sorting one series' labels. The engine has a
// lower limit, which can be set.
const maxLabels = 4096

// typeLabel is added by Prometheus's type-and-unit-labels feature.
const typeLabel = "__type__"

type label struct{ name, value []byte }

func compareNames(a, b label) int {
	// Most names differ in their first byte, which saves a call.
	if len(a.name) > 0 && len(b.name) > 0 && a.name[0] != b.name[0] {
		return int(a.name[0]) - int(b.name[0])
	}
	return bytes.Compare(a.name, b.name)
}

func (d *Decoder) addLabel(l label) {
	if len(l.value) > 0 && len(d.labels) <= maxLabels {
		d.labels = append(d.labels, l)
	}
}

func labelBytes(labels []label) (size int) {
	for i := range labels {
		size += len(labels[i].name) + len(labels[i].value) + 2
	}
	return size
}

// identity is what a series' labels say of it.
type identity struct {
	set, name  []byte
	metricType metricType
}

// identify turns the labels just read into a label set, or says what is wrong with them.
func (d *Decoder) identify() (id identity, fault string) {
	labels := d.labels
	if !ascending(labels) {
		// The protocol asks for order, but vmagent does not sort and Prometheus does not insist.
		slices.SortFunc(labels, compareNames)
		if !ascending(labels) {
			fault = "has a label twice"
		}
	}
	sets := labelset.AppendTenant(d.sets, d.tenant)
	afterTenant, lengths := len(sets), 0
	for i := range labels {
		l := &labels[i]
		sets = labelset.Append(sets, l.name, l.value)
		lengths |= len(l.name) | len(l.value)
		switch string(l.name) {
		case labelset.NameLabel:
			id.name = l.value
		case typeLabel:
			id.metricType = typesByLabel[string(l.value)]
		case "":
			fault = "has a label with no name"
		}
	}
	// Short strings' lengths are ASCII, so then the set can be checked in one call.
	text := lengths < utf8.RuneSelf && utf8.Valid(sets[afterTenant:]) ||
		!slices.ContainsFunc(labels, func(l label) bool { return !utf8.Valid(l.name) || !utf8.Valid(l.value) })
	switch {
	case len(labels) > maxLabels:
		fault = "has too many labels"
	case id.name == nil:
		fault = "has no " + labelset.NameLabel
	case !text:
		fault = "has a label that is not UTF-8"
	}
	id.set, d.sets = sets[len(d.sets):len(sets):len(sets)], sets
	return id, fault
}

func ascending(labels []label) bool {
	for i := 1; i < len(labels); i++ {
		if compareNames(labels[i-1], labels[i]) >= 0 {
			return false
		}
	}
	return true
}
