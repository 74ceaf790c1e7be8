package harness

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/klauspost/compress/snappy"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/prompb"
	"github.com/stretchr/testify/require"
)

// Write sends series in one remote write 1.0 request, and requires success.
func Write(t testing.TB, url string, series ...Series) {
	t.Helper()
	require.NoError(t, TryWrite(url, series...))
}

// TryWrite is Write for a request that may fail. A refusal is a *StatusError.
func TryWrite(url string, series ...Series) error {
	var request prompb.WriteRequest
	for _, one := range series {
		encoded := prompb.TimeSeries{Labels: prompb.FromLabels(labels.FromMap(one.Labels), nil)}
		for _, sample := range one.Samples {
			encoded.Samples = append(encoded.Samples, prompb.Sample{Timestamp: sample.Time, Value: sample.Value})
		}
		request.Timeseries = append(request.Timeseries, encoded)
	}
	message, err := request.Marshal()
	if err != nil {
		return err
	}
	return Post(url, "snappy", bytes.NewReader(snappy.Encode(nil, message)))
}

// StatusError is a reply other than 2xx.
type StatusError struct {
	Code   int
	Header http.Header
	Body   string
}

func (e *StatusError) Error() string { return fmt.Sprintf("status %d: %s", e.Code, e.Body) }

// Post sends an encoded body as remote write 1.0. A refusal is a *StatusError.
func Post(url, encoding string, body io.Reader) error {
	return PostAs(url, "application/x-protobuf", encoding, body)
}

// PostAs is Post with another Content-Type, which is what selects 2.0.
func PostAs(url, contentType, encoding string, body io.Reader) error {
	request, err := http.NewRequest(http.MethodPost, url, body)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("Content-Encoding", encoding)
	request.Header.Set("X-Prometheus-Remote-Write-Version", "0.1.0")
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode/100 != 2 {
		return &StatusError{Code: response.StatusCode, Header: response.Header, Body: string(reply)}
	}
	return err
}
