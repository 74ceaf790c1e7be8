package scorer

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/drift"
)

// A change test takes the mean of this many samples at a time.
const changeTestBlock = 1

// changeTest is the ADWIN or KSWIN that a rule names. A change of level is then
// a drift only once that test has also found it.
type changeTest struct {
	kswin *drift.KSWIN
	seed  uint64
	adwin drift.ADWIN
	// sum and count are of the open block.
	sum   float64
	count int
	// foundAt is the time at which it last found a change.
	foundAt int64
}

// newChangeTest returns nil if the rule names none.
func newChangeTest(s *Settings) *changeTest {
	switch s.Drift {
	case DriftADWIN:
		return new(changeTest)
	case DriftKSWIN:
		return &changeTest{kswin: newKSWIN(s.Seed), seed: s.Seed}
	}
	return nil
}

func newKSWIN(seed uint64) *drift.KSWIN {
	return must(drift.NewKSWIN(drift.KSWINConfig{Alpha: 0.001, Window: 64, Recent: 24, TestEvery: 4, Seed: seed}))
}

// must is for configurations that are constant, or were checked by Prepare.
func must[T any](made T, err error) T {
	if err != nil {
		panic(err)
	}
	return made
}

// add takes a distance from normal, in units of the least drift.
func (t *changeTest) add(millis int64, distance float64) {
	t.sum += 0.5 + clip(distance, 2)/4
	if t.count++; t.count < changeTestBlock {
		return
	}
	mean := t.sum / changeTestBlock
	t.sum, t.count = 0, 0
	if t.kswin != nil && t.kswin.Add(mean) || t.kswin == nil && t.adwin.Add(mean) {
		t.foundAt = millis
	}
}

// agrees reports whether it has found a change since a time.
func (t *changeTest) agrees(since int64) bool { return t == nil || t.foundAt >= since }

// clone gives a copy a KSWIN of its own, which soon fills.
func (t *changeTest) clone() *changeTest {
	if t == nil {
		return nil
	}
	clone := *t
	if t.kswin != nil {
		clone.kswin = newKSWIN(t.seed)
	}
	return &clone
}

func (t *changeTest) code(c *codec.Codec) {
	if t == nil {
		return
	}
	c.Float64(&t.sum)
	codec.Int(c, &t.count)
	codec.Int(c, &t.foundAt)
	if t.kswin != nil {
		t.kswin.Code(c)
	} else {
		t.adwin.Code(c)
	}
}
