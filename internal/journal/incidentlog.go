package journal

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

// Incidents are worked out afresh from the anomaly log, in the samples' time, so
// that the order in which samples came does not matter.
const (
	// settleAfter is how long late samples may still rename or dissolve an incident.
	// It is less than the wait of the shipped alert rule.
	settleAfter = 3 * time.Minute
	// settled is the found of an incident that was loaded.
	settled = time.Duration(math.MinInt64 / 2)
	// incidentLogBytes bounds the incidents that have ended, at about 4,000.
	incidentLogBytes = 16 << 20
)

type incidentLog struct {
	// changed is the earliest time that is news since the last review, negated.
	changed watermark
	// extended is set if a lasting anomaly has gained a sample since then.
	extended atomic.Bool
	origin   origin

	mu sync.Mutex
	// all are in order of trigger. The slice is replaced, and never changed.
	all []*Incident
	// unsaved has an incident with no series for one that has dissolved.
	unsaved backlog[*Incident]
	written map[string]*written
}

// origin is the series with the earliest sample. No other replica has it.
type origin struct {
	mu    sync.Mutex
	known bool
	time  int64
	id    uint64
}

func (o *origin) offer(id uint64, time int64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.known || time < o.time || time == o.time && id < o.id {
		o.known, o.time, o.id = true, time, id
	}
}

func (o *origin) get() (id uint64, time int64, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.id, o.time, o.known
}

// noteSeries takes a series' first point. From then on it is one of the others.
func (l *incidentLog) noteSeries(id uint64, time int64) {
	l.origin.offer(id, time)
	l.changed.raise(-time)
}

func (l *incidentLog) noteAnomaly(a *Anomaly) {
	if a.counts() {
		l.changed.raise(-a.Began)
	}
}

// counts reports whether it can be part of an incident.
func (a *Anomaly) counts() bool { return a.lasting() && !a.Member }

// Incidents returns those that have a part in a span, newest first.
func (j *Journal) Incidents(start, end int64, now time.Duration) (incidents []*Incident) {
	j.incidents.mu.Lock()
	defer j.incidents.mu.Unlock()
	j.review(now)
	for _, in := range slices.Backward(j.incidents.all) {
		if in.Began <= end && in.Ended >= start {
			incidents = append(incidents, in)
		}
	}
	return incidents
}

// review brings the locked log up to date.
func (j *Journal) review(now time.Duration) {
	l := &j.incidents
	from := l.affectedFrom()
	if from == Ongoing {
		return
	}
	split, _ := slices.BinarySearchFunc(l.all, from, func(in *Incident, from int64) int { return cmp.Compare(in.trigger, from) })
	l.all = slices.Concat(l.all[:split], l.reconcile(l.all[split:], j.findIncidents(from), now))
	l.sortAndTrim()
}

// affectedFrom returns the earliest trigger that the news may bear on, or Ongoing if there is none.
func (l *incidentLog) affectedFrom() int64 {
	changed, extended := -l.changed.take(), l.extended.Swap(false)
	from := changed
	if changed != Ongoing {
		from -= longestSpread + longestBurst
	}
	for _, in := range slices.Backward(l.all) {
		if in.Ended+longestLull >= changed && (extended || changed != Ongoing) || in.lastOnset() >= from {
			from = min(from, in.Began-slot)
		}
	}
	return from
}

// findIncidents returns those whose trigger is at a time or later.
func (j *Journal) findIncidents(from int64) (incidents []*Incident) {
	view := j.anomalies.view()
	view.ended[blips] = nil
	tenants := map[string][]*Anomaly{}
	for a := range view.between(from-hindsight, Ongoing) {
		if a.counts() {
			tenant := a.Labels().Tenant()
			tenants[tenant] = append(tenants[tenant], a)
		}
	}
	salt, _, _ := j.incidents.origin.get()
	for tenant, anomalies := range tenants {
		sc := scanner{&j.census, tenantScope(tenant), joinSpells(anomalies)}
		// Without its series, as when the models were lost, nothing says what chance explains.
		if j.census.count(sc.tenant) == 0 {
			continue
		}
		for _, c := range sc.incidents() {
			if c.trigger >= from {
				incidents = append(incidents, sc.describe(c, salt))
			}
		}
	}
	return incidents
}

// reconcile returns what replaces some incidents. One that has settled keeps its ID,
// and its series too once the anomaly log has given them up.
func (l *incidentLog) reconcile(old, fresh []*Incident, now time.Duration) (kept []*Incident) {
	for _, was := range old {
		isSettled := now-was.found >= settleAfter
		i := slices.IndexFunc(fresh, func(in *Incident) bool {
			return in.Labels.Tenant() == was.Labels.Tenant() &&
				(in.ID == was.ID || isSettled && in.trigger < was.lastOnset() && was.trigger < in.lastOnset())
		})
		var in *Incident
		switch {
		case i >= 0:
			in = fresh[i]
			fresh = slices.Delete(fresh, i, i+1)
			if isSettled && in.Series() < was.Series() {
				last, ended := in.Last, in.Ended
				if *in = *was; was.Ended == Ongoing {
					in.Last, in.Ended = max(was.Last, last), max(was.Last, ended)
				}
			}
			in.ID, in.found = was.ID, was.found
		case isSettled:
			if in = new(*was); in.Ended == Ongoing {
				in.Ended = in.Last
			}
		default:
			l.unsaved.add(&Incident{ID: was.ID, Labels: was.Labels})
			continue
		}
		if kept = append(kept, in); in.Ended != was.Ended || in.Series() != was.Series() || in.Labels != was.Labels {
			l.unsaved.add(in)
		}
	}
	for _, in := range fresh {
		in.found = now
		l.unsaved.add(in)
	}
	return append(kept, fresh...)
}

// sortAndTrim gives up the oldest incidents that have ended, until the rest fit.
func (l *incidentLog) sortAndTrim() {
	slices.SortFunc(l.all, func(a, b *Incident) int {
		return cmp.Or(cmp.Compare(a.trigger, b.trigger), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Labels, b.Labels))
	})
	excess := -incidentLogBytes
	for _, in := range l.all {
		excess += in.bytes()
	}
	l.all = slices.DeleteFunc(l.all, func(in *Incident) bool {
		drop := excess > 0 && in.Ended != Ongoing
		if drop {
			excess -= in.bytes()
		}
		return drop
	})
}

// key tells incidents apart, even if two tenants have one ID.
func (in *Incident) key() string { return in.ID + in.Labels.Tenant() }

// WithSeries returns the incidents that have a series that accepts picks, among
// their leaders or their anomalies that the log still has.
func (j *Journal) WithSeries(incidents []*Incident, accepts func(*timeseries.Key) bool) []*Incident {
	start, end := int64(Ongoing), int64(-Ongoing)
	for _, in := range incidents {
		start, end = min(start, in.Began), max(end, in.lastOnset())
	}
	picked := map[uint64]bool{}
	for a := range j.Anomalies(start, end) {
		if a.counts() && !picked[a.ID] && accepts(&a.Key) {
			picked[a.ID] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(incidents), func(in *Incident) bool {
		return !slices.ContainsFunc(in.members, func(id uint64) bool { return picked[id] }) &&
			!slices.ContainsFunc(in.Leaders, func(a Anomaly) bool { return accepts(&a.Key) })
	})
}
