package processor

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPeerScoresAreAlwaysSeriesAndAnOutlierEndsWithZero(t *testing.T) {
	const healthy = "m,host=a v=VALUE TIME\nm,host=b v=VALUE TIME\nm,host=c v=VALUE TIME"
	input := lines(healthy+"\nm,host=d v=300 TIME", 0, 10, 0) + lines(healthy, 10, 20, 0)
	for _, emit := range []string{"fields", "series"} {
		metrics := scored(t, "emit = \""+emit+"\"\n[[rule]]\npeers_by = [\"job\"]\n", input)
		assert.Equal(t, parse(t, input), named(append(metrics[:0:0], metrics...), "m"))
		scores := map[string][]float64{}
		for _, m := range named(metrics, "driftwood") {
			assert.Equal(t, "m_v", m.Tags()["metric"])
			scores[m.Tags()["host"]] = append(scores[m.Tags()["host"]], m.Fields()["peer_score"].(float64))
		}
		assert.Len(t, scores["a"], 17)
		assert.Less(t, scores["a"][16], 1.0)
		require.Len(t, scores["d"], 8)
		assert.Greater(t, scores["d"][0], 1.0)
		assert.Zero(t, scores["d"][7])
	}
}
