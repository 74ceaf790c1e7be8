// Package load makes the remote-write traffic of a large fleet, cheaply enough
// to share a small machine with the server that it measures.
package load

import (
	"bytes"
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

// Fleet is a set of series with five labels each, and le. The same calls give the same requests.
type Fleet struct {
	// Interval is the time between the samples of a series.
	Interval time.Duration

	start  time.Time
	series []member
	// round and position are the next sample's index and the next series to send.
	round, position int
	message, entry  []byte
}

// NewFleet makes a fleet whose first samples are dated start.
func NewFleet(mix Mix, size int, start time.Time, interval time.Duration) *Fleet {
	f, random := &Fleet{Interval: interval, start: start}, rand.New(rand.NewPCG(1, 2))
	for host := 0; len(f.series) < size; host++ {
		f.series = append(f.series, mix.host(host, random)...)
	}
	f.series = f.series[:size]
	return f
}

// Scores returns how many a round gives, if the size is a multiple of HostSeries.
func (f *Fleet) Scores() (scores int) {
	for _, m := range f.series {
		scores += m.scores
	}
	return scores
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
	const longestLead = 30 * time.Minute
	for end := f.round + rounds; f.round < end; {
		together := min(end-f.round, max(1, int(longestLead/f.Interval)))
		if err := Send(url, f.encode(max(1, RequestSamples/together), together)); err != nil {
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
	// A part that ran many rounds behind its histogram would not be waited for.
	for rounds > 1 && end < f.Size() && f.series[end].continues {
		end++
	}
	first := f.start.Add(time.Duration(f.round) * f.Interval).UnixMilli()
	f.message = f.message[:0]
	for i := f.position; i < end; i++ {
		f.entry = append(f.entry[:0], f.series[i].labels...)
		for round := range int64(rounds) {
			f.entry = appendSample(f.entry, first+round*f.Interval.Milliseconds(), f.series[i].next(f.round+int(round)))
		}
		f.message = appendField(f.message, requestSeries, f.entry)
	}
	if f.position = end % f.Size(); f.position == 0 {
		f.round += rounds
	}
	return snappy.Encode(nil, f.message)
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
