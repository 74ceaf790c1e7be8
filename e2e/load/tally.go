package load

import (
	"bytes"
	"io"
	"net/http"
	"sync/atomic"

	"github.com/klauspost/compress/snappy"
	"github.com/prometheus/prometheus/model/value"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

var staleMarker = protowire.AppendFixed64(nil, value.StaleNaN)

// Tally is a remote write 1.0 target that counts scores and keeps nothing.
type Tally struct {
	scores atomic.Int64
}

// Scores returns how many samples of driftwood_anomaly_score have arrived, stale markers aside.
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
	// Driftwood sends each sample as a series of its own, after a tag of one byte.
	for len(body) > 0 {
		series, size := protowire.ConsumeBytes(body[1:])
		if size < 0 {
			http.Error(w, "a series is cut short", http.StatusBadRequest)
			return
		}
		if body = body[1+size:]; bytes.Contains(series, []byte(harness.Score)) && !bytes.Contains(series, staleMarker) {
			t.scores.Add(1)
		}
	}
	w.WriteHeader(http.StatusNoContent)
}
