package onlineiforest

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write the fixtures of the current state version")

var fixtures = []struct {
	name   string
	config Config
	// digest is of the scores after the fixture. Every processor must give it.
	digest string
}{
	{"paper", Config{Dimensions: 2, Trees: 3, Window: 48, LeafSamples: 2, Seed: 1}, "3eed6eed9a31a538"},
	{"exact", Config{Dimensions: 2, Trees: 3, Window: 48, LeafSamples: 2, Seed: 1, Exact: true}, "94ffdf97608cb9d8"},
}

func fixturePath(name string, version int) string {
	return fmt.Sprintf("testdata/%s-v%d.state", name, version)
}

func TestFixturesOpenAndScoreAlikeEverywhere(t *testing.T) {
	points := noise(3000, 2)
	for _, fixture := range fixtures {
		grown := mustNew(t, fixture.config)
		for _, point := range points[:200] {
			grown.Learn(point)
		}
		if *update {
			require.NoError(t, os.WriteFile(fixturePath(fixture.name, stateVersion), saved(t, grown), 0o644))
		}
		for version := 1; version <= stateVersion; version++ {
			state, err := os.ReadFile(fixturePath(fixture.name, version))
			require.NoError(t, err)
			f := mustNew(t, fixture.config)
			require.NoError(t, f.UnmarshalBinary(state))
			assert.Equal(t, saved(t, grown), saved(t, f))

			digest := sha256.New()
			for _, point := range points[200:] {
				fmt.Fprintln(digest, math.Float64bits(f.Clearance(point)), math.Float64bits(mustScore(t, f, point)))
			}
			assert.Equal(t, fixture.digest, fmt.Sprintf("%.8x", digest.Sum(nil)), fixture.name)
		}
	}
}

func TestUnfitStateIsRefusedAndChangesNothing(t *testing.T) {
	f, other := mustNew(t, fixtures[0].config), mustNew(t, fixtures[1].config)
	for _, point := range noise(100, 2) {
		f.Learn(point)
	}
	state := saved(t, f)
	assert.ErrorContains(t, f.UnmarshalBinary(saved(t, other)), "other settings")
	assert.ErrorContains(t, f.UnmarshalBinary(append([]byte{2 * (stateVersion + 1)}, state[1:]...)), "newer")
	for length := range state {
		require.Error(t, f.UnmarshalBinary(state[:length]))
	}
	assert.Equal(t, state, saved(t, f))
}

func FuzzUnmarshalBinary(f *testing.F) {
	for _, fixture := range fixtures {
		state, err := os.ReadFile(fixturePath(fixture.name, stateVersion))
		require.NoError(f, err)
		f.Add(state)
	}
	points := noise(120, 2)
	f.Fuzz(func(t *testing.T, state []byte) {
		for _, fixture := range fixtures {
			forest := mustNew(t, fixture.config)
			if forest.UnmarshalBinary(state) != nil {
				continue
			}
			portable := forest.Clone()
			portable.vector = false
			for _, point := range points {
				clearance, score := forest.Clearance(point), mustScore(t, forest, point)
				if !(score >= 0 && score <= 1 && clearance <= 3*maxCoordinate) || score != mustScore(t, portable, point) {
					t.Fatalf("score %v or clearance %v is out of range, or not the portable path's", score, clearance)
				}
			}
		}
	})
}
