package forward

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/driftwood-metrics/driftwood/remotewrite/internal/queue"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/wire"
)

// Prometheus rolls back a whole 1.0 request for one bad sample, and does not say
// which. The good ones are found by sending parts of it.
const (
	// One bad sample among 2,000 takes about 20 requests.
	searchBurst, searchesPerSecond = 500, 20
	// A search does not begin with less allowance than it takes to learn something.
	leastAllowance = 32
	// After this many bad samples running, the search skips ahead.
	longRun     = 4
	maxSuspects = 100_000
	// suspicion is how long after the last rejection the suspects are forgotten.
	suspicion = 2 * time.Minute
	// patience is the age up to which a record waits for allowance. It trades late
	// results, of all series, against good ones dropped with the bad.
	patience = time.Minute
)

// salvage delivers the good samples of a rejected record, each series' in order.
func (c *courier) salvage(ctx context.Context, record queue.Record) error {
	all, err := entries(record)
	if err != nil {
		c.metrics.damaged.Add(float64(record.Samples))
		return nil
	}
	if time.Since(c.lastSalvage) > suspicion {
		clear(c.suspects)
	}
	c.lastSalvage = time.Now()
	// Samples that are too old, or too new, then lie together.
	slices.SortStableFunc(all, func(a, b wire.Entry) int { return cmp.Compare(a.Time, b.Time) })
	s := search{courier: c, ctx: ctx, tenant: record.Tenant, waitUntil: time.Now().Add(patience - max(0, time.Since(record.Queued)))}
	first, second := c.divide(all)
	if len(first) == 0 || len(second) == 0 {
		s.start(all, leastAllowance)
		return s.err
	}
	// A good guess costs two requests, and saves the good part whatever the allowance.
	if !s.offer(first) {
		s.start(first, leastAllowance)
	}
	secondNeeds := float64(leastAllowance)
	if c.suspects[second[0].Series] {
		// Searching the suspects again must leave enough for new faults.
		secondNeeds = searchBurst / 2
	}
	if !s.offer(second) {
		s.start(second, secondNeeds)
	}
	return s.err
}

// divide guesses where the good samples end and the bad begin: at the series
// that were rejected before, or else at the widest gap in time.
func (c *courier) divide(entries []wire.Entry) (first, second []wire.Entry) {
	for _, entry := range entries {
		if c.suspects[entry.Series] {
			second = append(second, entry)
		} else {
			first = append(first, entry)
		}
	}
	if len(first) > 0 && len(second) > 0 {
		return first, second
	}
	at, widest := 0, time.Minute.Milliseconds()
	for i := 1; i < len(entries); i++ {
		if gap := entries[i].Time - entries[i-1].Time; gap > widest {
			at, widest = i, gap
		}
	}
	return entries[:at], entries[at:]
}

// search is the salvage of one record. After an error it sends and counts no more.
type search struct {
	*courier
	ctx    context.Context
	tenant string
	found  bool
	err    error
	// waitUntil ends the waiting for allowance, which is done only while patient.
	waitUntil time.Time
	patient   bool
}

// afford reports whether there is this much allowance, after any wait that is worth it.
func (s *search) afford(requests float64) bool {
	missing := requests - s.allowance.Tokens()
	if missing <= 0 {
		return true
	}
	wait := time.Duration(missing / searchesPerSecond * float64(time.Second))
	if !s.patient || wait > time.Until(s.waitUntil) {
		return false
	}
	select {
	case <-time.After(wait):
		return true
	case <-s.ctx.Done():
		s.err = errStopping
		return false
	}
}

// spend takes the allowance for one request, if that can be had.
func (s *search) spend() bool { return s.afford(1) && s.allowance.Reserve().OK() }

// start searches entries that were rejected together, if that much allowance is left.
func (s *search) start(entries []wire.Entry, least float64) {
	if len(entries) == 1 {
		s.condemn(entries)
		return
	}
	// Faults that are known already are no reason to hold up the queue.
	s.patient = !s.hopeless && !s.suspects[entries[0].Series]
	if !s.afford(least) {
		s.drop(len(entries))
		return
	}
	s.found = false
	if s.hopeless {
		// A backlog that has grown too old, or a replay, is seen to be so in a few requests a record.
		s.sift(s.skipRun(entries, 0, 8), 0)
	} else {
		s.sift(entries, len(entries))
	}
	s.hopeless = !s.found
}

// sift goes through entries in order, of which the first tainted hold a bad one.
// It halves its step to find a bad sample, and doubles it through good ones.
func (s *search) sift(entries []wire.Entry, tainted int) {
	step, good, run := 1, 0, 0
	for len(entries) > 0 && s.err == nil {
		if !s.spend() {
			if !s.offer(entries) {
				s.drop(len(entries))
			}
			return
		}
		n := min(step, len(entries))
		if tainted > 0 {
			n = (tainted + 1) / 2
		}
		switch {
		case s.offer(entries[:n]):
			entries, tainted = entries[n:], max(0, tainted-n)
			step, good, run = 2*n, good+n, 0
		case n > 1:
			tainted = n
		default:
			s.condemn(entries[:1])
			entries, tainted = entries[1:], 0
			step, good = max(1, good), 0
			if run++; run == longRun {
				entries, run = s.skipRun(entries, run, 0.5), 0
			}
		}
	}
}

// skipRun passes over a run of bad samples by trying single ones ever further
// on, and returns the entries from the last of those that was bad.
func (s *search) skipRun(entries []wire.Entry, run int, growth float64) []wire.Entry {
	for len(entries) > 0 && s.spend() {
		at := min(max(1, int(float64(run)*growth)), len(entries)) - 1
		// Sending a series' later sample first would make its earlier ones out of
		// order, so a long run of one series is followed in small steps.
		if first := slices.IndexFunc(entries, func(e wire.Entry) bool { return e.Series == entries[at].Series }); first < at {
			at = max(first, min(at, run/8))
		}
		if !s.offer(entries[at : at+1]) {
			s.condemn(entries[:at+1])
			entries, run = entries[at+1:], run+at+1
			continue
		}
		before := slices.DeleteFunc(slices.Clone(entries[:at]), func(e wire.Entry) bool { return e.Series == entries[at].Series })
		s.drop(at - len(before))
		return append(before, entries[at+1:]...)
	}
	return entries
}

// offer sends entries in one request, and reports whether that is the end of them.
func (s *search) offer(entries []wire.Entry) (settled bool) {
	if s.err != nil {
		return true
	}
	var message []byte
	for _, entry := range entries {
		message = append(message, entry.Message...)
	}
	if settled, s.err = s.try(s.ctx, s.tenant, wire.Compress(nil, message), len(entries)); settled {
		s.found = true
		for _, entry := range entries {
			delete(s.suspects, entry.Series)
		}
	}
	return settled || s.err != nil
}

// condemn drops entries that were found to be bad.
func (s *search) condemn(entries []wire.Entry) {
	if len(s.suspects) >= maxSuspects {
		clear(s.suspects)
	}
	for _, entry := range entries {
		s.suspects[entry.Series] = true
	}
	s.drop(len(entries))
}

func (s *search) drop(samples int) {
	if s.err == nil {
		s.metrics.rejected.Add(float64(samples))
	}
}
