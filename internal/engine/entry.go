package engine

import (
	"math"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/driftwood-metrics/driftwood/internal/engine/rounds"
	"github.com/driftwood-metrics/driftwood/internal/engine/trail"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// An entry is quiet after this long without a sample, which is also when
// Prometheus stops showing a series, or after quietIntervals if that is longer.
const (
	quietAfter     = 5 * time.Minute
	quietIntervals = 3
)

// entry is a series, a group or a histogram. What a sample of a plain series
// touches comes first, to share cache lines.
type entry struct {
	naming
	// direct is set if a sample with this key needs no second look: it is not part
	// of a summary, and not the engine's own key.
	direct bool
	// output are the labels of its results.
	output labelset.Set

	// mu guards all below.
	mu       sync.Mutex
	rule     *rule
	settings *scorer.Settings
	removed  bool
	// published is set from a result until a stale marker.
	published bool
	state     State
	hint      scorer.Kind
	// seen is the running time of the latest sample.
	seen time.Duration
	pace rounds.Pace
	// source is the replica that it listens to.
	source uint64
	// raw is the latest value as it was sent.
	raw float64

	model *scorer.Series
	// detector is nil for auto and light, and for a group's members.
	detector *detector
	// memberOf is the group that it is scored in, if any.
	memberOf *naming
	// live is set while the series waits for its history.
	live *liveSamples

	latest trail.Point
	drift  *heldDrift
	trail  trail.Ring

	group     *group
	histogram *family
	// bytes is what it holds of max_memory.
	bytes int64
}

// newEntry makes an entry with nothing learnt, and with no detector yet.
func newEntry(n naming, r *rule) *entry {
	n.key = strings.Clone(n.key)
	s := &entry{naming: n, latest: unscoredPoint(0, math.NaN())}
	s.bind(r)
	if n.role.isHistogram() {
		s.histogram = newFamily()
		return s
	}
	s.output = n.outputLabels("", "")
	if n.role == groupRole {
		s.group = &group{}
		return s
	}
	s.model = scorer.New(s.settings)
	if n.role == plainRole {
		name := n.labels().Name()
		s.direct = !strings.HasSuffix(name, sumSuffix) && !strings.HasSuffix(name, countSuffix)
		if !s.direct || strings.HasSuffix(name, "_total") || strings.HasSuffix(name, bucketSuffix) {
			s.hint = scorer.KindCounter
		}
	}
	return s
}

func (s *entry) bind(r *rule) {
	s.rule, s.settings, s.memberOf = r, &r.settings, nil
	if s.role == statRole {
		if s.settings = &r.asGauge; s.tag() == rateStat {
			s.settings = &r.asCounter
		}
	}
	if s.isSeries() && r.grouped() {
		s.memberOf = groupNaming(s.labels(), r)
	}
}

func (n *naming) isSeries() bool { return n.role == plainRole || n.role == statRole }

// wantsDetector reports whether under this rule the entry has a detector of its own.
func (n *naming) wantsDetector(r *rule) bool {
	return r.detector != nil && (n.role == groupRole || n.isSeries() && !r.grouped())
}

// fingerprint differs between two rules if the entry cannot pass from one to the other.
func (n *naming) fingerprint(r *rule) uint64 {
	switch {
	case n.role.isHistogram():
		return 0
	case n.role == groupRole:
		return xxhash.Sum64String(strconv.FormatUint(r.fingerprint, 10) + "," + strings.Join(r.groupBy, ","))
	case n.wantsDetector(r):
		return ^r.fingerprint
	}
	return r.fingerprint
}

func (s *entry) interval() time.Duration {
	return time.Duration(s.pace.Interval()) * time.Millisecond
}

func (s *entry) allowedSilence() time.Duration { return max(quietAfter, quietIntervals*s.interval()) }

// quiet reports whether the entry has ended or gone silent.
func (s *entry) quiet(now time.Duration) bool {
	return s.state == Stale || now-s.seen > s.allowedSilence()
}

func unscoredPoint(time int64, value float64) trail.Point {
	nan := math.NaN()
	return trail.Point{Time: time, Value: value, Expected: nan, Lower: nan, Upper: nan, Score: nan}
}

// describe fills in what a result takes from its entry.
func (s *entry) describe(r *Result) {
	r.Series, r.labels = s.id, s.output
	r.bands = s.rule.bands && s.group == nil
	if s.drift != nil && r.Time-s.drift.declared <= s.rule.driftHold {
		r.drift = s.drift
	}
}
