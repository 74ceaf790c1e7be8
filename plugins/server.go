package plugins

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

// maxStateBytes leaves room for the rest of the batch that a state travels in.
const maxStateBytes = protocol.MaxMessageBytes - 2*protocol.BatchBytes

var errMalformed = errors.New("the request's ids do not fit the models or the rest of the request")

// server gives the protocol over a factory's detectors.
type server struct {
	protocol.UnimplementedDetectorServer
	factory detectors.Factory

	mu     sync.Mutex
	models map[uint64]*model
}

type model struct {
	detectors.Detector
	dimensions int
	warmer     detectors.Warmer  // nil if the detector is none
	replay     *detectors.Replay // made by the first call of Replay
}

func newServer(factory detectors.Factory) *server {
	return &server{factory: factory, models: map[uint64]*model{}}
}

func failure(index int, err error) *protocol.Failure {
	// A message that is not UTF-8 would fail the whole answer.
	return &protocol.Failure{Index: uint32(index), Message: strings.ToValidUTF8(fmt.Sprintf("%.200s", err), "?")}
}

func (s *server) Create(_ context.Context, request *protocol.CreateRequest) (*protocol.CreateResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	response := &protocol.CreateResponse{}
	for i, m := range request.Models {
		delete(s.models, m.Id)
		detector, err := s.factory(detectors.Options{Dimensions: int(m.Dimensions), Seed: m.Seed, Params: m.Params})
		if err != nil {
			response.Failures = append(response.Failures, failure(i, err))
			continue
		}
		warmer, _ := detector.(detectors.Warmer)
		s.models[m.Id] = &model{Detector: detector, dimensions: int(m.Dimensions), warmer: warmer}
	}
	return response, nil
}

func (s *server) Restore(_ context.Context, request *protocol.RestoreRequest) (*protocol.RestoreResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	response := &protocol.RestoreResponse{}
	for i, id := range request.Ids {
		m := s.models[id]
		if m == nil || i >= len(request.States) {
			return nil, errMalformed
		}
		if err := m.UnmarshalBinary(request.States[i]); err != nil {
			response.Failures = append(response.Failures, failure(i, err))
		}
	}
	return response, nil
}

func (s *server) Score(_ context.Context, request *protocol.ScoreRequest) (*protocol.ScoreResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	response := &protocol.ScoreResponse{Scores: make([]float64, len(request.Ids))}
	values := request.Values
	for i, id := range request.Ids {
		m := s.models[id]
		if m == nil || len(values) < m.dimensions {
			return nil, errMalformed
		}
		score, err := m.Score(values[:m.dimensions:m.dimensions])
		values = values[m.dimensions:]
		switch {
		case err != nil:
			response.Failures = append(response.Failures, failure(i, err))
		case m.warmer != nil && !m.warmer.Ready():
			response.Warming = append(response.Warming, uint32(i))
		default:
			response.Scores[i] = score
		}
	}
	return response, nil
}

func (s *server) Save(_ context.Context, request *protocol.SaveRequest) (*protocol.SaveResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	response, size := &protocol.SaveResponse{}, 0
	for i, id := range request.Ids {
		m := s.models[id]
		if m == nil {
			return nil, errMalformed
		}
		state, err := m.MarshalBinary()
		if len(state) > maxStateBytes {
			err = fmt.Errorf("its state takes %d MiB, and the limit is %d MiB", len(state)>>20, maxStateBytes>>20)
		}
		if err != nil {
			state, response.Failures = nil, append(response.Failures, failure(i, err))
		}
		response.States = append(response.States, state)
		if size += len(state); size >= protocol.BatchBytes {
			break
		}
	}
	return response, nil
}

func (s *server) Free(_ context.Context, request *protocol.FreeRequest) (*protocol.FreeResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range request.Ids {
		delete(s.models, id)
	}
	return &protocol.FreeResponse{}, nil
}

func (s *server) Replay(_ context.Context, request *protocol.ReplayRequest) (*protocol.ReplayResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.models[request.Id]
	if m == nil || m.dimensions < 1 {
		return nil, errMalformed
	}
	if m.replay == nil {
		m.replay = detectors.NewReplay(m.Detector)
	}
	response, index := &protocol.ReplayResponse{}, 0
	for point := range slices.Chunk(request.Values, m.dimensions) {
		var err error
		if response.Scores, err = m.replay.Add(response.Scores, point); err != nil {
			response.Failures = append(response.Failures, failure(index, err))
		}
		index++
	}
	if request.Last {
		response.Scores = m.replay.Flush(response.Scores)
	}
	return response, nil
}
