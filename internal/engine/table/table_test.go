package table

import (
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func is(key uint64) func(*uint64) bool { return func(item *uint64) bool { return *item == key } }

func TestItAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var table Table[uint64]
		plain := map[uint64]*uint64{}
		for _, key := range rapid.SliceOfN(rapid.Uint64Range(0, 60), 0, 300).Draw(t, "keys") {
			// Few hashes, all in one shard.
			hash := key % 7 * Shards
			require.True(t, plain[key] == table.Get(hash, is(key)))
			item := &key
			if table.Add(hash, item, is(key)) {
				require.Nil(t, plain[key])
				plain[key] = item
			} else {
				table.Delete(hash, plain[key])
				delete(plain, key)
			}
		}
		require.ElementsMatch(t, slices.Collect(maps.Values(plain)), slices.Collect(table.All()))
		require.ElementsMatch(t, slices.Collect(table.All()), slices.Concat(table.Regions()...))
	})
}

func TestAReaderFindsWhatStaysWhileOthersComeAndGo(t *testing.T) {
	var table Table[uint64]
	stays := new(uint64(0))
	table.Add(0, stays, is(0))
	var writer sync.WaitGroup
	writer.Go(func() {
		for key := uint64(1); key < 20_000; key++ {
			item := new(key)
			table.Add(key*Shards, item, is(key))
			table.Delete(key*Shards, item)
		}
	})
	for range 20_000 {
		require.Same(t, stays, table.Get(0, is(0)))
	}
	writer.Wait()
	assert.Len(t, table.shards[0].load(), leastSlots, "churn does not grow it")
}
