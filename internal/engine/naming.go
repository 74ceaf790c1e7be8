package engine

import (
	"slices"
	"strings"
	"unsafe"

	"github.com/cespare/xxhash/v2"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// Labels that the engine reads or writes.
const (
	metricLabel = "metric"
	changeLabel = "change"
	groupLabel  = "group"
	statLabel   = "stat"
	bucketLabel = "le"
	typeLabel   = "__type__"
	unitLabel   = "__unit__"

	clashPrefix = "exported_"
)

// role is what an entry of the table is. The values are saved.
type role uint8

const (
	// plainRole is a series as it was sent.
	plainRole role = iota
	// statRole is a histogram's rate, mean or p99; its tag says which.
	statRole
	// groupRole is a group; its tag is the rule's name.
	groupRole
	// classicRole and nativeRole are histograms, which feed three series of statRole.
	classicRole
	nativeRole
	roleCount
)

func (r role) isHistogram() bool { return r == classicRole || r == nativeRole }

// roleMark parts a key's labels from its role and tag. It reads as a label with
// no value, which no set has, so no sender's series can take such a key.
const roleMark = "\x00\x00"

// naming is who an entry is. It does not change.
type naming struct {
	id uint64
	// key is the labels, and for any role but plainRole the mark, the role and a tag.
	key        string
	labelBytes int32
	role       role
}

// hashKey is a variable so that tests can make keys collide.
var hashKey = xxhash.Sum64String

func plainNaming(labels labelset.Set) naming {
	return naming{id: hashKey(string(labels)), key: string(labels), labelBytes: int32(len(labels))}
}

// derivedNaming completes a key in buffer, which holds the labels. The result
// borrows the buffer.
func derivedNaming(buffer *[]byte, r role, tag string) naming {
	labelBytes := int32(len(*buffer))
	*buffer = append(append(append(*buffer, roleMark...), byte(r)), tag...)
	key := string(borrow(*buffer))
	return naming{id: hashKey(key), key: key, labelBytes: labelBytes, role: r}
}

// borrow views bytes as a set without copying them, so that matching a sample
// allocates nothing. Whatever outlives the batch must be cloned; newEntry does that.
func borrow(labels []byte) labelset.Set {
	return labelset.Set(unsafe.String(unsafe.SliceData(labels), len(labels)))
}

func (n *naming) labels() labelset.Set { return labelset.Set(n.key[:n.labelBytes]) }

func (n *naming) tag() string {
	if n.role == plainRole {
		return ""
	}
	return n.key[int(n.labelBytes)+len(roleMark)+1:]
}

func (n *naming) identity() Identity {
	id := Identity{ID: n.id, Labels: n.labels()}
	if n.role == groupRole {
		id.Group = n.tag()
	} else {
		id.Stat = n.tag()
	}
	return id
}

// appendFiltered appends the tenant of labels and those that keep accepts.
func appendFiltered(dst []byte, labels labelset.Set, keep func(name, value string) bool) []byte {
	dst = labelset.AppendTenant(dst, labels.Tenant())
	for name, value := range labels.All() {
		if keep(name, value) {
			dst = labelset.Append(dst, name, value)
		}
	}
	return dst
}

// appendRenamed appends labels under another series name, and without one label.
func appendRenamed(dst []byte, labels labelset.Set, newName, without string) []byte {
	dst = labelset.AppendTenant(dst, labels.Tenant())
	for name, value := range labels.All() {
		if name == labelset.NameLabel {
			value = newName
		}
		if name != without {
			dst = labelset.Append(dst, name, value)
		}
	}
	return dst
}

type label struct{ name, value string }

// outputLabels returns the labels of the entry's results. Group names the group
// that it is scored in, if any, and change the kind of drift, for a drift's series.
func (n *naming) outputLabels(group, change string) labelset.Set {
	source, id := n.labels(), n.identity()
	ours := []label{{metricLabel, source.Name()}, {statLabel, id.Stat}, {groupLabel, group}, {changeLabel, change}}
	if n.role == groupRole {
		ours[2].value = id.Group
	}
	labels := append(make([]label, 0, 32), ours...)
	for name, value := range source.All() {
		// A source's change is renamed on every result, so that a score and its drift join.
		if name == changeLabel || slices.ContainsFunc(ours, func(l label) bool { return l.name == name && l.value != "" }) {
			for name = clashPrefix + name; source.Get(name) != ""; {
				name = clashPrefix + name
			}
		}
		if name != labelset.NameLabel {
			labels = append(labels, label{name, value})
		}
	}
	slices.SortFunc(labels, func(a, b label) int { return strings.Compare(a.name, b.name) })
	set := labelset.AppendTenant(make([]byte, 0, 512), source.Tenant())
	for _, l := range labels {
		set = labelset.Append(set, l.name, l.value)
	}
	return labelset.Set(set)
}
