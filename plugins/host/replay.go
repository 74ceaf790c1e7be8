package host

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

// Replay is a [detectors.Replay] of a model in the plugin. Points go in batches,
// so scores and errors come late. After an error it is of no more use.
type Replay struct {
	host         *Host
	model        *model
	waiting      []float64 // points, end to end
	sent, scored int
}

// Replay starts a replay through a new model, which lasts until Close.
func (h *Host) Replay(options detectors.Options) *Replay {
	return &Replay{host: h, model: h.find(nil, []uint64{h.Open(options, nil)})[0]}
}

// Add takes the next point, and appends to dst the scores that are now known.
func (r *Replay) Add(dst, point []float64) ([]float64, error) {
	if len(point) != r.model.options.Dimensions || len(point) == 0 {
		return dst, fmt.Errorf("the point has %d values, and the model takes %d", len(point), r.model.options.Dimensions)
	}
	r.waiting = append(r.waiting, point...)
	if len(r.waiting) < maxBatch*len(point) && 8*len(r.waiting) < protocol.BatchBytes {
		return dst, nil
	}
	return r.send(dst, false)
}

// Flush ends the input, and appends to dst the scores that were still to come.
func (r *Replay) Flush(dst []float64) ([]float64, error) { return r.send(dst, true) }

// State returns what the model has learnt, as Save does.
func (r *Replay) State() []byte { return r.host.Save(r.model.id) }

func (r *Replay) send(dst []float64, last bool) ([]float64, error) {
	h, m := r.host, r.model
	h.calls.Lock()
	defer h.calls.Unlock()
	c := h.child.Load()
	// A restarted plugin would go on from a checkpoint, and score differently.
	if c == nil || r.sent > 0 && m.holder != c {
		return dst, cmp.Or(h.Status().Err, errors.New("the plugin is not running"))
	}
	if err := h.supply(c, []*model{m}); err != nil {
		return dst, h.abandon(c, err)
	}
	if m.holder != c {
		return dst, m.refusal
	}

	first, points := r.sent, len(r.waiting)/max(m.options.Dimensions, 1)
	response, err := replayOrScore(c, &protocol.ReplayRequest{Id: m.id, Values: r.waiting, Last: last}, points)
	if err != nil {
		return dst, h.abandon(c, err)
	}
	m.changed = true
	r.waiting, r.sent, r.scored = r.waiting[:0], r.sent+points, r.scored+len(response.Scores)
	if failures := response.Failures; len(failures) > 0 {
		return dst, fmt.Errorf("it refused point %d: %s", first+int(failures[0].Index)+1, failures[0].Message)
	}
	if err = checkScores(response.Scores); err == nil && (last || r.scored > r.sent) {
		err = checkCount(r.scored, r.sent)
	}
	if err != nil {
		return dst, h.abandon(c, err)
	}
	return append(dst, response.Scores...), nil
}

func replayOrScore(c *child, request *protocol.ReplayRequest, points int) (*protocol.ReplayResponse, error) {
	replayed, err := call(c, c.Replay, request)
	if status.Code(err) != codes.Unimplemented {
		return replayed, err
	}
	scored, err := call(c, c.Score, &protocol.ScoreRequest{Ids: slices.Repeat([]uint64{request.Id}, points), Values: request.Values})
	return &protocol.ReplayResponse{Scores: scored.GetScores(), Failures: scored.GetFailures()}, err
}
