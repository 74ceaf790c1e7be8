package engine

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestLowerTextAgreesWithToLower(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching("[@AMZ\\[`az{\x00\x7f]{0,20}[É\u212aZ]?[Aa]{0,9}").Draw(t, "text")
		f := Filter{text: []byte(text)}
		require.Equal(t, strings.ToLower(text), strings.TrimRight(f.lowerText(), " "))
	})
}
