package harness

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/klauspost/compress/snappy"
	"github.com/prometheus/prometheus/prompb"
)

// Sink is a remote write 1.0 target that keeps every sample as it arrived,
// repeats and disorder included, which a TSDB would hide.
type Sink struct {
	// URL is what to give --forward.
	URL string

	away   atomic.Bool
	mutex  sync.Mutex
	series map[string]*Series
}

// NewSink starts an empty sink.
func NewSink(t testing.TB) *Sink {
	sink := &Sink{series: map[string]*Series{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		compressed, err := io.ReadAll(r.Body)
		if err != nil || sink.away.Load() {
			// The sender was killed, or the sink plays dead: drop the connection.
			panic(http.ErrAbortHandler)
		}
		if err := sink.keep(compressed); err != nil {
			t.Errorf("the sink got a request that it cannot read: %v", err)
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	t.Cleanup(server.Close)
	sink.URL = server.URL + "/api/v1/write"
	return sink
}

// SetAway makes the sink drop every connection, or answer again.
func (s *Sink) SetAway(away bool) { s.away.Store(away) }

// Series returns all that has arrived, in order of labels.
func (s *Sink) Series() []Series {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var all []Series
	for _, key := range slices.Sorted(maps.Keys(s.series)) {
		all = append(all, Series{s.series[key].Labels, slices.Clone(s.series[key].Samples)})
	}
	return all
}

func (s *Sink) keep(compressed []byte) error {
	message, err := snappy.Decode(nil, compressed)
	if err != nil {
		return err
	}
	var request prompb.WriteRequest
	if err := request.Unmarshal(message); err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, arrived := range request.Timeseries {
		labels := Labels{}
		for _, label := range arrived.Labels {
			labels[label.Name] = label.Value
		}
		key := labels.String()
		series := s.series[key]
		if series == nil {
			series = &Series{Labels: labels}
			s.series[key] = series
		}
		for _, sample := range arrived.Samples {
			series.Samples = append(series.Samples, Sample{sample.Timestamp, sample.Value})
		}
	}
	return nil
}
