package engine

import (
	"testing"

	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAScoreTakesAboutTwoBytesInPrometheus(t *testing.T) {
	const chunkSamples = 120
	r, series := withRules(t), named("load")
	r.run(0, 1000, series)
	results := r.run(1000, 1000+chunkSamples, series)
	require.Len(t, results, chunkSamples)

	chunk := chunkenc.NewXORChunk()
	appender, err := chunk.Appender()
	require.NoError(t, err)
	for _, result := range results {
		appender.Append(0, result.Time, result.Score)
	}
	assert.InDelta(t, 2, float64(len(chunk.Bytes()))/chunkSamples, 0.5)
}
