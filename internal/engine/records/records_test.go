package records

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var written = []string{"first", "second", "third"}

func file(t testing.TB) []byte {
	var out bytes.Buffer
	w := NewWriter(&out, 1)
	for _, record := range written {
		require.NoError(t, w.Write([]byte(record)))
	}
	require.NoError(t, w.Close())
	return out.Bytes()
}

func read(data []byte) (all []string, err error) {
	err = Read(bytes.NewReader(data), 1, func(record []byte) error {
		all = append(all, string(record))
		return nil
	})
	return all, err
}

func TestEveryFlippedBitAndEveryCutIsNoticed(t *testing.T) {
	sound := file(t)
	all, err := read(sound)
	require.NoError(t, err)
	require.Equal(t, written, all)

	var damage *Damage
	for at := range sound {
		flipped := slices.Clone(sound)
		flipped[at] ^= 1 << (at % 8)
		all, err := read(flipped)
		require.ErrorAs(t, err, &damage, "byte %d", at)
		assert.Subset(t, written, all)
		assert.GreaterOrEqual(t, len(all), len(written)-1)

		_, err = read(sound[:at])
		require.ErrorAs(t, err, &damage, "%d bytes", at)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(file(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		all, _ := read(data)
		for _, record := range all {
			require.Contains(t, string(data), record)
		}
	})
}
