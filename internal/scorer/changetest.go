package scorer

import (
	"github.com/driftwood-metrics/driftwood/detectors/codec"
	"github.com/driftwood-metrics/driftwood/detectors/drift"
)

// changeTest is ADWIN, or KSWIN if the rule asks for it.
type changeTest struct {
	kswin *drift.KSWIN
	seed  uint64
	adwin drift.ADWIN
}

func (t *changeTest) init(s *Settings) {
	*t = changeTest{seed: s.Seed}
	if s.Drift == DriftKSWIN {
		t.kswin = newKSWIN(t.seed)
	}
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

// add takes a value in [0, 1] and reports whether the recent ones differ from those before.
func (t *changeTest) add(value float64) bool {
	if t.kswin != nil {
		return t.kswin.Add(value)
	}
	return t.adwin.Add(value)
}

func (t *changeTest) reset() {
	if t.adwin.Reset(); t.kswin != nil {
		t.kswin.Reset()
	}
}

// detach gives a copy a KSWIN of its own, which soon fills.
func (t *changeTest) detach() {
	if t.kswin != nil {
		t.kswin = newKSWIN(t.seed)
	}
}

func (t *changeTest) code(c *codec.Codec) {
	if t.kswin != nil {
		t.kswin.Code(c)
	} else {
		t.adwin.Code(c)
	}
}
