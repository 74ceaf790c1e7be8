package load

import (
	"bytes"
	"io"
	"net/http"
	"sync/atomic"

	"github.com/klauspost/compress/snappy"
)

// Tally is a remote write 1.0 target that counts scores and keeps nothing.
type Tally struct {
	scores atomic.Int64
}

// Scores returns how many samples of driftwood_anomaly_score have arrived.
func (t *Tally) Scores() int { return int(t.scores.Load()) }

func (t *Tally) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err == nil {
		body, err = snappy.Decode(nil, body)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	// Driftwood sends each sample as a series of its own, so the names count them.
	t.scores.Add(int64(bytes.Count(body, []byte("driftwood_anomaly_score"))))
	w.WriteHeader(http.StatusNoContent)
}
