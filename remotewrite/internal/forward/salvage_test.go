package forward

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/engine"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/writetest"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/queue"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/wire"
)

// bench is a courier and a target that rejects samples whose value is bad.
type bench struct {
	*courier
	t      *testing.T
	target *writetest.Target
}

const bad = -1

func newBench(t *testing.T) bench {
	return benchOf(t, writetest.NewTarget(t))
}

func benchOf(t *testing.T, target *writetest.Target) bench {
	target.Reject(func(s writetest.Sample) bool { return s.Value == bad })
	send := func(_ context.Context, _ string, body []byte) (reply, error) {
		answer := httptest.NewRecorder()
		target.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(body)))
		return reply{verdict: judge(answer.Code, "")}, nil
	}
	return bench{newCourier(send, newMetrics(prometheus.NewRegistry(), nil, 0)), t, target}
}

// recordOf makes n samples, taking turns among some series, from a round on.
func recordOf(n, series, round int, isBad func(i int) bool) queue.Record {
	var message []byte
	for i := range n {
		output := engine.Output{Name: "score", Labels: labelset.Of("id", fmt.Sprint(i%series))}
		if isBad(i) {
			output.Value = bad
		}
		message = wire.AppendOutput(message, output, writetest.Time(round+i/series))
	}
	return queue.Record{Samples: n, Body: wire.Compress(nil, message)}
}

func none(int) bool { return false }
func all(int) bool  { return true }

// run delivers records, and returns how many samples were stored and how many requests that took.
func (b bench) run(records ...queue.Record) (stored, requests int) {
	counted := func() float64 {
		return testutil.ToFloat64(b.metrics.delivered) + testutil.ToFloat64(b.metrics.rejected)
	}
	stored, requests = len(b.target.Stored()), len(b.target.Requests())
	want := counted()
	for _, record := range records {
		want += float64(record.Samples)
	}
	require.NoError(b.t, b.deliver(b.t.Context(), records))
	require.Equal(b.t, want, counted(), "every sample is counted once")
	return len(b.target.Stored()) - stored, len(b.target.Requests()) - requests
}

func TestOneBadSampleCostsNoOther(t *testing.T) {
	for _, n := range []int{1, 2, 3, 7, 2000} {
		for _, series := range []int{1, 10, n} {
			for _, at := range []int{0, 1 % n, n / 3, n - 1} {
				stored, requests := newBench(t).run(recordOf(n, series, 0, func(i int) bool { return i == at }))
				require.Equal(t, n-1, stored, "sample %d of %d in %d series", at, n, series)
				require.LessOrEqual(t, requests, 30)
			}
		}
	}
}

func TestManyBadSamples(t *testing.T) {
	for name, c := range map[string]struct {
		series            int
		isBad             func(int) bool
		stored, tolerance int
		mostRequests      int
	}{
		"scattered":                     {2000, func(i int) bool { return i%100 == 7 }, 1980, 0, 250},
		"a run in the middle":           {2000, func(i int) bool { return i >= 500 && i < 1200 }, 1300, 0, 80},
		"the oldest rounds":             {100, func(i int) bool { return i < 500 }, 1500, 1, 80},
		"the oldest of a single series": {1, func(i int) bool { return i < 500 }, 1500, 500 / 8, 100},
		"all":                           {2000, all, 0, 0, 40},
	} {
		stored, requests := newBench(t).run(recordOf(2000, c.series, 0, c.isBad))
		assert.InDelta(t, c.stored, stored, float64(c.tolerance), name)
		assert.LessOrEqual(t, requests, c.mostRequests, name)
	}
}

func TestAReplayAfterACrashIsNoStormAndLosesNothingNew(t *testing.T) {
	b := newBench(t)
	rounds := func(n int) (records []queue.Record) {
		for round := range n {
			records = append(records, recordOf(2000, 2000, round, none))
		}
		return records
	}
	stored, requests := b.run(rounds(5)...)
	require.Equal(t, []int{10_000, 1}, []int{stored, requests})
	stored, requests = b.run(rounds(7)...)
	assert.Equal(t, 4000, stored)
	assert.LessOrEqual(t, requests, 60)
}

func TestOneBadSampleAfterHopelessRecordsCostsNoOther(t *testing.T) {
	for _, at := range []int{0, 5, 9} {
		b := newBench(t)
		b.run(recordOf(10, 10, 0, all))
		stored, _ := b.run(recordOf(10, 10, 1, func(i int) bool { return i == at }))
		assert.Equal(t, 9, stored)
	}
}

func TestEndlessRejectionIsBounded(t *testing.T) {
	for _, isBad := range []func(int) bool{all, func(i int) bool { return i%2 == 0 }} {
		b, total := newBench(t), 0
		b.allowance.SetLimit(0)
		const records = 200
		for round := range records {
			_, requests := b.run(recordOf(200, 200, round, isBad))
			total += requests
		}
		assert.LessOrEqual(t, total, searchBurst+4*records)
	}
}

func TestWithNoAllowanceLeftKnownFaultsCostNoOtherSample(t *testing.T) {
	b := newBench(t)
	sameSeries := func(i int) bool { return i%100 == 7 }
	b.run(recordOf(1000, 1000, 0, sameSeries))
	b.allowance.SetBurst(0)
	stored, requests := b.run(recordOf(1000, 1000, 1, sameSeries))
	assert.Equal(t, []int{990, 3}, []int{stored, requests})

	// One host's clock is an hour behind.
	clear(b.suspects)
	hour := int(time.Hour / (15 * time.Second))
	late, timely := recordOf(20, 20, 2, all), recordOf(1000, 1000, 2+hour, none)
	stored, requests = b.run(queue.Record{Samples: 1020, Body: wire.Join([][]byte{timely.Body, late.Body})})
	assert.Equal(t, []int{1000, 3}, []int{stored, requests})
}

// burst returns records that were queued now, each of 200 series of its own.
func burst(records int, isBad func(i int) bool) (made []queue.Record) {
	for n := range records {
		var message []byte
		for i := range 200 {
			output := engine.Output{Name: "score", Labels: labelset.Of("id", fmt.Sprint(n, "/", i))}
			if isBad(i) {
				output.Value = bad
			}
			message = wire.AppendOutput(message, output, writetest.Time(0))
		}
		made = append(made, queue.Record{Samples: 200, Queued: time.Now(), Body: wire.Compress(nil, message)})
	}
	return made
}

func TestABurstOfNewFaultsWaitsForAllowanceAndCostsNoOtherSample(t *testing.T) {
	target := writetest.NewTarget(t)
	synctest.Test(t, func(t *testing.T) {
		stored, requests := benchOf(t, target).run(burst(100, func(i int) bool { return i == 77 })...)
		assert.Equal(t, 100*199, stored)
		assert.Greater(t, requests, searchBurst)
	})
}

func TestTheWaitForAllowanceIsBounded(t *testing.T) {
	target := writetest.NewTarget(t)
	synctest.Test(t, func(t *testing.T) {
		const records = 100
		_, requests := benchOf(t, target).run(burst(records, func(i int) bool { return i%2 == 0 })...)
		assert.LessOrEqual(t, requests, searchBurst+searchesPerSecond*int(patience.Seconds())+4*records)
	})
}

func TestAStopDuringTheWaitDropsNothing(t *testing.T) {
	b := newBench(t)
	require.True(t, b.allowance.AllowN(time.Now(), searchBurst))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	require.ErrorIs(t, b.deliver(stopped, burst(1, func(i int) bool { return i == 77 })), errStopping)
	assert.Zero(t, testutil.ToFloat64(b.metrics.rejected))
}
