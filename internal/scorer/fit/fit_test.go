package main

import (
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

func TestTheWeightsInUseAreAsTheFitWritesThem(t *testing.T) {
	source, err := sourceOf(&scorer.Fitted)
	require.NoError(t, err)
	file, err := os.ReadFile("../weights.go")
	require.NoError(t, err)
	assert.Equal(t, string(source), string(file))
}

func TestDescentLearnsAMarginThatDependsOnAnInput(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	p := problem{goal: goal{1, 1}}
	for range 400 {
		c := candidate{Evidence: scorer.Evidence{Base: 1, Least: 1.1, Most: 5}, size: 1.1 + 3.9*random.Float64()}
		line := 1.8
		if random.IntN(2) == 0 {
			c.Inputs[3], line = 1, 3.6
		}
		p.episodes = append(p.episodes, episode{incident: c.size > line, weight: 1, candidates: []candidate{c}})
	}
	weights := plainWeights()
	assert.Less(t, p.f1(&weights), 0.85)
	descend(&weights, []problem{p})
	assert.Greater(t, p.f1(&weights), 0.95)
}

func TestAPlantedFaultIsAnIncidentWithACandidate(t *testing.T) {
	s := makeUp(rand.New(rand.NewPCG(1, 1)), shape{gross, wandering}, minute, 10*day, day)
	_, pages := s.episodes()
	found := 0
	for _, e := range pages {
		if e.incident && assert.NotEmpty(t, e.candidates) {
			found++
		}
	}
	assert.Len(t, s.incidents(), found)
	assert.NotZero(t, found)
}
