package engine

import (
	"slices"
	"sync"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// A new series chooses among this many of its lineage's newest, and stops sooner
// once it has seen enough that are still reporting.
const (
	maxDonors     = 4096
	maxLiveDonors = 64
)

// lineages finds the series that differ only in their rule's ignore_labels. Its
// lock is taken only when such a series starts or ends.
type lineages struct {
	mu sync.Mutex
	// series are oldest first.
	series map[string][]*entry
}

// lineageOf returns the key of a locked or unpublished entry's lineage, if it has one.
func lineageOf(s *entry) (string, bool) {
	if len(s.rule.ignoreLabels) == 0 || !s.isSeries() {
		return "", false
	}
	key := appendFiltered(nil, s.labels(), func(name, _ string) bool { return !slices.Contains(s.rule.ignoreLabels, name) })
	return string(key) + s.key[s.labelBytes:], true
}

func (l *lineages) join(s *entry) {
	key, ok := lineageOf(s)
	if !ok {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.series == nil {
		l.series = map[string][]*entry{}
	}
	l.series[key] = append(l.series[key], s)
}

func (l *lineages) leave(s *entry) {
	key, ok := lineageOf(s)
	if !ok {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.series[key] = slices.DeleteFunc(l.series[key], func(other *entry) bool { return other == s }); len(l.series[key]) == 0 {
		delete(l.series, key)
	}
}

func (l *lineages) appendNewest(dst []*entry, key string) []*entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := l.series[key]
	return append(dst, all[max(0, len(all)-maxDonors):]...)
}

// inherit gives a new series a copy of the model in its lineage that learnt last,
// and reports whether there was one. A model still in warm-up is no donor: series
// that start together would only spoil each other's first samples.
func (b *batch) inherit(s *entry, detector *detectorCopy) bool {
	key, ok := lineageOf(s)
	if !ok {
		return false
	}
	suits := func(other *entry) bool {
		return other.model.Samples() >= scorer.WarmUp && other.fingerprint(other.rule) == s.fingerprint(s.rule)
	}
	var donor *entry
	learnt := int64(rounds.Never)
	b.donors = b.lineages.appendNewest(b.donors, key)
	for i, live := len(b.donors)-1, 0; i >= 0 && live < maxLiveDonors; i-- {
		other := b.donors[i]
		b.visit(other, func() {
			if !other.quiet(b.now) {
				live++
			}
			// The key settles a tie, since the order of a lineage does not survive a restart.
			if time := other.latest.Time; suits(other) && (time > learnt || time == learnt && other.key > donor.key) {
				donor, learnt = other, time
			}
		})
	}
	b.donors = emptied(b.donors)
	inherited := false
	b.visit(donor, func() {
		s.model, s.hint, inherited = donor.model.Fork(), donor.hint, true
		// A detector that cannot be copied starts afresh.
		if copied, err := donor.detector.copy(); err == nil {
			*detector = copied
		}
	})
	if d := detector.remote; d != nil && !b.waitFor(d.name, detector.fetch) {
		*detector = detectorCopy{width: d.width}
	}
	return inherited
}
