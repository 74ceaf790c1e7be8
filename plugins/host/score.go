package host

import (
	"fmt"
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

// warming stands for the score of a model that is not ready.
const warming = -1

// batch is the memory of one call of Score, kept for the next.
type batch struct {
	models  []*model
	asked   []*model // for each point of the request, its model
	places  []int    // and its place among the caller's
	request protocol.ScoreRequest
}

// Score has the model ids[i] learn points[i], in order, and fills scores. Besides
// a score from 0 to 1, scores[i] can be -1 if the model is still warming up, or
// NaN if the plugin is down or refused that model or point.
func (h *Host) Score(ids []uint64, points [][]float64, scores []float64) {
	for len(ids) > 0 {
		n := batchLength(points)
		h.scoreBatch(ids[:n], points[:n], scores[:n])
		ids, points, scores = ids[n:], points[n:], scores[n:]
	}
}

func batchLength(points [][]float64) (n int) {
	for size := 0; n < min(len(points), maxBatch) && size < protocol.BatchBytes; n++ {
		size += 8 * len(points[n])
	}
	return n
}

func (h *Host) scoreBatch(ids []uint64, points [][]float64, scores []float64) {
	for i := range scores {
		scores[i] = math.NaN()
	}
	h.calls.Lock()
	// The child is taken first: a model that is freed after that is freed in it too.
	c := h.child.Load()
	h.batch.models = h.find(h.batch.models[:0], ids)
	for from := 0; c != nil && from < len(ids); {
		to := from + callLength(h.batch.models[from:])
		if err := h.exchange(c, h.batch.models[from:to], points[from:to], scores[from:to]); err != nil {
			_ = h.abandon(c, err) // The supervisor reports it.
			break
		}
		from = to
	}
	h.calls.Unlock()
	for _, score := range scores {
		if math.IsNaN(score) {
			h.missed.Add(1)
		}
	}
}

// callLength returns how many of models go in the next call: all, unless some
// were in a call that failed.
func callLength(models []*model) int {
	limit := len(models)
	for n := 0; n < limit; n++ {
		if m := models[n]; m != nil && m.company > 0 {
			limit = min(limit, max(n, m.company))
		}
	}
	return limit
}

// exchange fills the scores that the child gives. An error means that it has failed.
func (h *Host) exchange(c *child, models []*model, points [][]float64, scores []float64) error {
	b := &h.batch
	if err := h.supply(c, models); err != nil {
		return err
	}
	b.asked, b.places, b.request.Ids, b.request.Values = b.asked[:0], b.places[:0], b.request.Ids[:0], b.request.Values[:0]
	for i, m := range models {
		// A point of another length would shift all those after it.
		if m != nil && m.holder == c && len(points[i]) == m.options.Dimensions {
			m.changed, m.company = true, 0
			b.asked, b.places = append(b.asked, m), append(b.places, i)
			b.request.Ids = append(b.request.Ids, m.id)
			b.request.Values = append(b.request.Values, points[i]...)
		}
	}
	if len(b.places) == 0 {
		return nil
	}

	response, err := call(c, c.Score, &b.request)
	if err != nil {
		h.blame(b.asked)
		return err
	}
	if err := checkShape(response, len(b.places)); err != nil {
		return err
	}
	if err := checkScores(response.Scores); err != nil {
		culprits := map[*model]bool{}
		for i, score := range response.Scores {
			if m := b.asked[i]; !isScore(score) && !culprits[m] {
				culprits[m] = true
				h.strike(m)
			}
		}
		return err
	}
	for i, score := range response.Scores {
		scores[b.places[i]] = score
	}
	for _, i := range response.Warming {
		scores[b.places[i]] = warming
	}
	for _, f := range response.Failures {
		scores[b.places[f.Index]] = math.NaN()
		_ = h.refused("point", f)
	}
	return nil
}

func checkShape(response *protocol.ScoreResponse, points int) error {
	if err := checkCount(len(response.Scores), points); err != nil {
		return err
	}
	if len(response.Warming) > 0 && int64(slices.Max(response.Warming)) >= int64(points) {
		return fmt.Errorf("it answered that index %d of %d points is warming", slices.Max(response.Warming), points)
	}
	return checkFailures(response.Failures, points)
}

func checkCount(scores, points int) error {
	if scores != points {
		return fmt.Errorf("it answered with %d scores for %d points", scores, points)
	}
	return nil
}

func checkScores(scores []float64) error {
	for _, score := range scores {
		if !isScore(score) {
			return fmt.Errorf("it answered with the score %v, which is not from 0 to 1", score)
		}
	}
	return nil
}

func isScore(score float64) bool { return score >= 0 && score <= 1 }
