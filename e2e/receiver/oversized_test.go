package receiver

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/prometheus/prometheus/prompb"
	writev2 "github.com/prometheus/prometheus/prompb/io/prometheus/write/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

const (
	mebibyte = 1 << 20
	// memoryCap is far below what any of the inputs would take if it were read whole.
	memoryCap = 768 * mebibyte
	hugeInput = 4 << 30
)

// capped runs driftwood so that it dies if it maps more than memoryCap.
func capped(t *testing.T, args ...string) []string {
	return append([]string{fmt.Sprintf("--data=%d", memoryCap), harness.Driftwood(t)}, args...)
}

// filler is an endless stream of one letter, which counts what is read of it.
type filler struct{ read atomic.Int64 }

func (f *filler) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'a'
	}
	f.read.Add(int64(len(p)))
	return len(p), nil
}

func TestOversizedRequestsAreRefusedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	address := harness.FreeAddress(t)
	server := harness.AwaitServer(harness.Start(t, harness.Installed(t, "prlimit"), capped(t, "serve", "--listen", address)...), address, "/-/ready")

	for name, request := range map[string]struct {
		encoding string
		body     []byte
	}{
		"a snappy header that claims 4 GiB": {"snappy", append(binary.AppendUvarint(nil, hugeInput-1), 0, 'a')},
		"snappy that expands to 48 MiB":     {"snappy", snappy.Encode(nil, make([]byte, 48*mebibyte))},
		"zstd that expands to 4 GiB":        {"zstd", bytes.Repeat(zstdFrame(t, 16*mebibyte), hugeInput/(16*mebibyte))},
	} {
		var senders sync.WaitGroup
		for range 50 { // As many connections as Prometheus opens.
			senders.Go(func() { assertRefusedForGood(t, name, postInTurn(server.WriteURL(), request.encoding, request.body)) })
		}
		senders.Wait()
	}

	// The server may hang up before its refusal can be read.
	var endless filler
	require.Error(t, harness.Post(server.WriteURL(), "snappy", io.LimitReader(&endless, hugeInput)))
	assert.Less(t, endless.read.Load(), int64(128*mebibyte), "bytes sent of a body without end")

	// These are within the limits on bytes, and large only once they are parsed.
	// Whether they are refused or their series skipped, no retry may be asked for.
	for name, err := range map[string]error{
		"millions of empty series": harness.Post(server.WriteURL(), "snappy", bytes.NewReader(snappy.Encode(nil, bytes.Repeat([]byte{0x0a, 0}, 8*mebibyte)))),
		"a million labels":         harness.Post(server.WriteURL(), "snappy", bytes.NewReader(manyLabels(t))),
		"one symbol, many times":   postVersion2(server.WriteURL(), repeatedSymbol(t)),
	} {
		if err != nil {
			assertRefusedForGood(t, name, err)
		}
	}

	harness.Write(t, server.WriteURL(), harness.Generate(harness.Named("ordinary"), harness.Monday, time.Second, 60,
		func(i int) float64 { return harness.Noise(0, i) }))
	assert.Len(t, harness.Select(server.Scrape("/scores"), harness.Named(harness.Score, "metric", "ordinary")), 1)
	_, peak := server.Resident()
	t.Logf("at most %.0f MiB were resident", peak/mebibyte)
	server.Stop()
}

// postInTurn tries again if the server was too busy with others to read the request.
func postInTurn(url, encoding string, body []byte) (err error) {
	for range 10 {
		err = harness.Post(url, encoding, bytes.NewReader(body))
		if refusal, replied := errors.AsType[*harness.StatusError](err); replied && refusal.Code != http.StatusServiceUnavailable {
			break
		}
	}
	return err
}

func assertRefusedForGood(t *testing.T, name string, err error) {
	if refusal, replied := errors.AsType[*harness.StatusError](err); assert.True(t, replied, "%s: %v", name, err) {
		assert.Contains(t, []int{http.StatusBadRequest, http.StatusRequestEntityTooLarge}, refusal.Code, "%s: %v", name, err)
	}
}

func zstdFrame(t *testing.T, size int) []byte {
	var frame bytes.Buffer
	encoder, err := zstd.NewWriter(&frame)
	require.NoError(t, err)
	_, err = io.CopyN(encoder, &filler{}, int64(size))
	require.NoError(t, err)
	require.NoError(t, encoder.Close())
	return frame.Bytes()
}

func manyLabels(t *testing.T) []byte {
	series := prompb.TimeSeries{Labels: []prompb.Label{{Name: "__name__", Value: "wide"}}, Samples: []prompb.Sample{{Timestamp: 1}}}
	for i := range 1_000_000 {
		series.Labels = append(series.Labels, prompb.Label{Name: fmt.Sprintf("l%06d", i), Value: "v"})
	}
	message, err := (&prompb.WriteRequest{Timeseries: []prompb.TimeSeries{series}}).Marshal()
	require.NoError(t, err)
	return snappy.Encode(nil, message)
}

// repeatedSymbol is 2.0 for 2 GB of labels: one series, sent a million times.
func repeatedSymbol(t *testing.T) []byte {
	request := writev2.Request{Symbols: []string{"", "__name__", "long", "text", strings.Repeat("a", 2000)}}
	series := writev2.TimeSeries{LabelsRefs: []uint32{1, 2, 3, 4}, Samples: []writev2.Sample{{Timestamp: 1}}}
	for range 1_000_000 {
		request.Timeseries = append(request.Timeseries, series)
	}
	message, err := request.Marshal()
	require.NoError(t, err)
	return snappy.Encode(nil, message)
}

func postVersion2(url string, body []byte) error {
	return harness.PostAs(url, "application/x-protobuf;proto="+version2, "snappy", bytes.NewReader(body))
}
