package engine

import (
	"github.com/driftwood-metrics/driftwood/internal/prefetch"
)

// A large fleet's series are never in the processor's cache, and a sample leads to
// its model by a chain of pointers. So each link is fetched a few samples ahead,
// while earlier ones are scored.
const (
	// stride is the number of samples between two links.
	stride = 2
	// lead is how far ahead the chain starts, and sightings holds more than that.
	lead      = 3 * stride
	sightings = 8

	// hotModelBytes is the start of a model, which every sample reads.
	hotModelBytes = 1536
)

// sighting is what is known of a sample before its turn.
type sighting struct {
	naming
	input
	// likely has the same hash, and so is nearly always the sample's series.
	likely *entry
}

// takeAll takes each sample in turn.
func (b *batch) takeAll(samples []Sample) {
	within := func(i int) bool { return i >= 0 && i < len(samples) }
	for i := -lead; i < len(samples); i++ {
		if next := i + 3*stride; within(next) {
			b.sight(&b.ahead[next%sightings], next, &samples[next])
		}
		if next := i + 2*stride; within(next) {
			seen := &b.ahead[next%sightings]
			if seen.likely = b.table.Get(seen.id, func(*entry) bool { return true }); seen.likely != nil {
				prefetch.Whole(seen.likely)
			}
		}
		if next := i + stride; within(next) {
			b.ahead[next%sightings].likely.prefetchParts()
		}
		if within(i) {
			b.take(&b.ahead[i%sightings], &samples[i])
		}
	}
	b.ahead = [sightings]sighting{}
}

func (b *batch) sight(seen *sighting, index int, sample *Sample) {
	seen.input = input{index: index, time: sample.Time, value: sample.Value, hint: sample.Kind}
	labels := borrow(sample.Labels)
	if b.rules.ReplicaLabel != "" {
		labels = b.identify(labels, &seen.input)
	}
	seen.naming = plainNaming(labels)
	b.table.Prefetch(seen.id)
}

func (s *entry) prefetchParts() {
	if s == nil {
		return
	}
	prefetch.Text(s.key)
	if s.mu.TryLock() {
		prefetch.Start(s.model, hotModelBytes)
		s.trail.Prefetch()
		s.mu.Unlock()
	}
}
