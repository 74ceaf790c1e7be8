package engine

import (
	"math"
	"time"

	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/internal/combine"
	"github.com/driftwood-metrics/driftwood/internal/journal"
	"github.com/driftwood-metrics/driftwood/internal/prefetch"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
	"github.com/driftwood-metrics/driftwood/internal/timeseries"
)

// peerBytes estimates what peers_by adds to a series, its place in its set included.
const peerBytes = 1280

// peer is the part of a series that compares it with others. Its results wait for a
// round, so they have their own order, their own track and their own stale markers.
type peer struct {
	// member is read without the series' lock, so a new rule that moves it gets a new peer.
	member combine.Member
	score  scorer.PeerScore
	// last is the time of the latest result.
	last int64
	// others is the number of its peers, and 0 while it has no score.
	others int32
	// written is set from a result until a stale marker.
	written bool
	track   journal.Track
}

// PeerView is a series beside its peers.
type PeerView struct {
	// Latest has the peers' median for what was expected, their range for a band, and the peer score.
	Latest journal.Point
	Others int
	// Rate is set if the values are rates per second.
	Rate bool
}

// joinPeers gives a locked or unpublished series the peers that its rule asks for.
func (e *Engine) joinPeers(s *entry) {
	if s.Combined() || len(s.rule.PeersBy) == 0 {
		e.leavePeers(s)
		return
	}
	member, last := combine.PeerMembership(&s.Key, s.rule), int64(timeseries.Never)
	if p := s.peer; p != nil {
		if p.member.Into == member.Into {
			return
		}
		e.leavePeers(s)
		last = p.last
	}
	s.peer = &peer{member: member, last: last}
	s.peer.track.Latest = journal.Unscored(0, math.NaN())
}

func (e *Engine) leavePeers(s *entry) {
	if s.peer != nil {
		e.endPeerScore(s)
		e.opts.Journal.Unplot(&s.peer.track)
		s.peer = nil
	}
}

// endPeerScore is end for a locked series' peer score.
func (e *Engine) endPeerScore(s *entry) {
	if r, ends := s.peerMarker(s.peer.last + 1); ends && !e.opts.Replay && e.runningTime()-s.seen <= oldestMarker {
		e.endings.add(&r)
	}
}

// endPeerScoreIfSilent is for a set that stops as a whole, and so closes no round.
func (e *Engine) endPeerScoreIfSilent(s *entry, now time.Duration) {
	if s.peerScore() >= 1 && e.fellSilent(s, now) {
		e.endPeerScore(s)
	}
}

// passToPeers holds a locked series' sample for the stage of peers.
func (a *appender) passToPeers(s *entry, in *timeseries.Input, r *Result) {
	kind := scorer.KindUnknown
	switch forced := s.settings().Kind; {
	case s.isCounter():
		kind = scorer.KindCounter
	case forced == scorer.KindGauge, s.hint == scorer.KindGauge:
		kind = scorer.KindGauge
	}
	a.rounds.AddPeer(&s.peer.member, in, kind, r.Resting())
}

// TellPeers looks ahead as identify does.
func (st *store) TellPeers(verdicts []combine.PeerVerdict) {
	a, e := st.appender, st.appender.engine
	var ahead [window]*entry
	for turn := -lead; turn < len(verdicts); turn++ {
		within := func(i int) bool { return uint(i) < uint(len(verdicts)) }
		if i := turn + 3*stride; within(i) {
			e.entries.Prefetch(verdicts[i].Series.ID)
		}
		if i := turn + 2*stride; within(i) {
			ahead[i%window] = e.entries.First(verdicts[i].Series.ID)
			prefetch.Whole(ahead[i%window])
		}
		if i := turn + stride; within(i) {
			ahead[i%window].prefetchPeer()
		}
		if turn < 0 {
			continue
		}
		s, v := ahead[turn%window], &verdicts[turn]
		if s != nil && s.Text != v.Series.Text {
			s = e.find(&v.Series)
		}
		if s != nil {
			a.with(s, func() { a.publishPeerScore(s, &st.self.entry.Key, v) })
		}
	}
}

func (s *entry) prefetchPeer() {
	if s != nil && s.mu.TryLock() {
		prefetch.Whole(s.peer)
		s.mu.Unlock()
	}
}

// publishPeerScore takes a set's verdict on a locked series, unless that has left the set since.
func (a *appender) publishPeerScore(s *entry, set *timeseries.Key, v *combine.PeerVerdict) {
	p := s.peer
	if p == nil || p.member.Into.ID != set.ID || v.Time <= p.last && v.Outcome != combine.Alone {
		return
	}
	var reading scorer.Reading
	switch v.Outcome {
	case combine.Compared:
		reading = p.score.Observe(s.settings(), &v.Standing)
	case combine.Resting:
		p.score.Rest()
		reading = scorer.Rested(math.NaN())
	}
	score := math.Floor(reading.Score*scoreSteps) / scoreSteps
	written := reading.Scored && score >= a.engine.minScore(s)
	if !written {
		if r, ends := s.peerMarker(v.Time); ends {
			a.results = appendResult(a.results, &r)
		}
	}
	if !reading.Scored {
		return
	}
	a.engine.opts.Journal.Plot(&p.track, &journal.Point{
		Time: v.Time, Value: reading.Value, Expected: reading.Expected, Lower: reading.Lower, Upper: reading.Upper, Score: score, Reason: reading.Reason,
	}, a.now)
	if p.last, p.others, p.written = v.Time, int32(max(1, v.Peers)), written; written {
		a.results = appendResult(a.results, new(s.peerResult()))
	}
}

// peerResult is the latest of a series that has a peer score.
func (s *entry) peerResult() Result {
	p := s.peer
	r := Result{Sample: timeseries.Derived, Time: p.last, Peer: true, Series: ^s.ID, Source: s.Labels(), labels: s.output}
	latest := &p.track.Latest
	r.Scored, r.Score, r.Reason = true, latest.Score, latest.Reason
	r.Value, r.Expected, r.Lower, r.Upper = latest.Value, latest.Expected, latest.Lower, latest.Upper
	return r
}

// peerMarker ends a series' peer score, and returns the stale result if one is due.
func (s *entry) peerMarker(time int64) (r Result, due bool) {
	p := s.peer
	if due, p.others, p.written = p.written, 0, false; due {
		p.last = max(time, p.last+1)
		r = s.peerResult()
		r.Reading, r.Stale, r.WasAnomalous = scorer.Reading{}, true, r.Score >= 1
	}
	return r, due
}

// peerScore is NaN for a series that has none now.
func (s *entry) peerScore() float64 {
	if s.peer == nil || s.peer.others == 0 {
		return math.NaN()
	}
	return s.peer.track.Latest.Score
}

// peerView is nil for a series that has no peer score now.
func (s *entry) peerView(now time.Duration) *PeerView {
	if math.IsNaN(s.peerScore()) || s.quiet(now) {
		return nil
	}
	return &PeerView{s.peer.track.Latest, int(s.peer.others), s.peer.score.Rate()}
}

func (e *Engine) latestPeerResult(s *entry, now time.Duration, r *Result) (ok bool) {
	e.visit(s, func() {
		if ok = s.peer != nil && s.peer.written && !s.quiet(now); ok {
			*r = s.peerResult()
		}
	})
	return ok
}

// PeerHistory returns the journal's chart of a series against its peers.
func (e *Engine) PeerHistory(id uint64) (points []journal.Point) {
	s := e.findID(id)
	e.visit(s, func() {
		if s.peer != nil {
			points = e.opts.Journal.Chart(&s.peer.track, e.runningTime())
		}
	})
	return points
}

// codePeer saves or loads a series' peer, which joinPeers then fits to today's rule.
func (s *entry) codePeer(c *codec.Codec) {
	has := s.peer != nil
	if c.Bool(&has); !has {
		return
	}
	if c.Loading() {
		s.peer = &peer{member: combine.Member{Key: s.Key, Rule: s.rule}}
	}
	p, latest := s.peer, &s.peer.track.Latest
	p.member.Into.Code(c)
	p.score.Code(c)
	codec.Int(c, &p.last, &latest.Time)
	codec.Int(c, &p.others)
	c.Bool(&p.written)
	c.Float64(&latest.Value, &latest.Expected, &latest.Lower, &latest.Upper, &latest.Score)
	timeseries.CodeReason(&latest.Reason, c)
	c.Require(p.last >= timeseries.Never && p.last <= timeseries.MaxTime, "peer")
}
