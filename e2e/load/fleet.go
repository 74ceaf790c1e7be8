// Package load makes the remote-write traffic of a large fleet, cheaply enough
// to share a small machine with the server that it measures.
package load

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/klauspost/compress/snappy"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// RequestSamples is the size of Prometheus's requests by default.
const RequestSamples = 2000

// Field numbers of remote write 1.0's messages.
const (
	requestSeries               = 1
	seriesLabels, seriesSamples = 1, 2
	labelName, labelValue       = 1, 2
	sampleValue, sampleTime     = 1, 2
)

// Each host has 25 metrics on each of 8 devices.
const metricsPerHost, devicesPerMetric = 25, 8

// Fleet is a set of series with five labels each. Half are noisy gauges and
// half are counters with noisy rates. None is constant, which would flatter a
// detector and a TSDB alike. The same calls give the same requests.
type Fleet struct {
	// Interval is the time between the samples of a series.
	Interval time.Duration

	start  time.Time
	series []member
	random *rand.Rand
	// round and position are the next sample's index and the next series to send.
	round, position int
	message, entry  []byte
}

type member struct {
	labels       []byte
	counter      bool
	level, total float64
}

// NewFleet makes a fleet whose first samples are dated start.
func NewFleet(size int, start time.Time, interval time.Duration) *Fleet {
	f := &Fleet{Interval: interval, start: start, series: make([]member, size), random: rand.New(rand.NewPCG(1, 2))}
	for i := range f.series {
		host, metric, device := i/(metricsPerHost*devicesPerMetric), i/devicesPerMetric%metricsPerHost, i%devicesPerMetric
		counter := i/devicesPerMetric%2 == 1
		name := fmt.Sprintf("node_subsystem%d_queued_bytes", metric)
		if counter {
			name = fmt.Sprintf("node_subsystem%d_sent_bytes_total", metric)
		}
		labels := appendLabel(nil, "__name__", name)
		labels = appendLabel(labels, "cluster", "production-west")
		labels = appendLabel(labels, "device", fmt.Sprintf("nvme%dn1", device))
		labels = appendLabel(labels, "instance", fmt.Sprintf("host-%05d.example.com:9100", host))
		labels = appendLabel(labels, "job", "node")
		f.series[i] = member{labels: labels, counter: counter, level: math.Pow(10, 3+4*f.random.Float64())}
	}
	return f
}

// Size returns the number of series.
func (f *Fleet) Size() int { return len(f.series) }

// RequestsPerRound returns how many calls of Next give every series a sample.
func (f *Fleet) RequestsPerRound() int { return (f.Size() + RequestSamples - 1) / RequestSamples }

// Next returns the next request as Prometheus would send it: one new sample
// for each of up to RequestSamples series.
func (f *Fleet) Next() []byte { return f.encode(RequestSamples, 1) }

// Backfill sends the next rounds at once, many samples to a series, which is
// the quick way to warm a server. It must start at the beginning of a round.
func (f *Fleet) Backfill(url string, rounds int) error {
	// Prometheus refuses a series that is an hour behind the others.
	const samplesPerRequest, longestLead = 10_000, 30 * time.Minute
	for end := f.round + rounds; f.round < end; {
		together := min(end-f.round, max(1, int(longestLead/f.Interval)))
		if err := Send(url, f.encode(max(1, samplesPerRequest/together), together)); err != nil {
			return err
		}
	}
	return nil
}

// Send posts one of a fleet's requests.
func Send(url string, request []byte) error {
	return harness.Post(url, "snappy", bytes.NewReader(request))
}

func (f *Fleet) encode(series, rounds int) []byte {
	end := min(f.position+series, f.Size())
	first := f.start.Add(time.Duration(f.round) * f.Interval).UnixMilli()
	f.message = f.message[:0]
	for i := f.position; i < end; i++ {
		f.entry = append(f.entry[:0], f.series[i].labels...)
		for round := range int64(rounds) {
			f.entry = appendSample(f.entry, first+round*f.Interval.Milliseconds(), f.series[i].next(f.random))
		}
		f.message = appendField(f.message, requestSeries, f.entry)
	}
	if f.position = end % f.Size(); f.position == 0 {
		f.round += rounds
	}
	return snappy.Encode(nil, f.message)
}

func (m *member) next(random *rand.Rand) float64 {
	const relativeNoise = 0.05
	value := math.Round(m.level * (1 + relativeNoise*random.NormFloat64()))
	if !m.counter {
		return value
	}
	m.total += value
	return m.total
}

func appendField(dst []byte, number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(dst, number, protowire.BytesType), content)
}

func appendLabel(dst []byte, name, value string) []byte {
	return appendField(dst, seriesLabels, appendField(appendField(nil, labelName, []byte(name)), labelValue, []byte(value)))
}

func appendSample(dst []byte, millis int64, value float64) []byte {
	var room [24]byte
	sample := protowire.AppendFixed64(protowire.AppendTag(room[:0], sampleValue, protowire.Fixed64Type), math.Float64bits(value))
	sample = protowire.AppendVarint(protowire.AppendTag(sample, sampleTime, protowire.VarintType), uint64(millis))
	return appendField(dst, seriesSamples, sample)
}
