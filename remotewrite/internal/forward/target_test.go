package forward

import (
	"bytes"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/writetest"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/wire"
)

// scripted answers requests in place of a server, so that time can be simulated.
type scripted func(w http.ResponseWriter, r *http.Request) error

func (s scripted) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	if err := s(answer, r); err != nil {
		return nil, err
	}
	return answer.Result(), nil
}

func scriptedTarget(t *testing.T, protocol string, script scripted) (*target, *bytes.Buffer) {
	log, settings := &bytes.Buffer{}, config.DefaultReceiver().Forward
	settings.URL, settings.Protocol = "http://user:hunter2@tsdb.invalid/write?key=hunter2", protocol
	target, err := newTarget(Options{Config: settings, Client: &http.Client{Transport: script}, Logger: slog.New(slog.NewTextHandler(log, nil))},
		newMetrics(prometheus.NewRegistry(), nil, 0))
	require.NoError(t, err)
	return target, log
}

var someBody = recordOf(3, 3, 0, none).Body

func TestAnOutageIsWaitedOutQuietly(t *testing.T) {
	for _, code := range []int{0, 408, 429, 500, 503} {
		synctest.Test(t, func(t *testing.T) {
			start, requests := time.Now(), 0
			target, log := scriptedTarget(t, config.Protocol1, func(w http.ResponseWriter, _ *http.Request) error {
				switch requests++; {
				case time.Since(start) > time.Hour:
				case code == 0:
					return errors.New("connection refused")
				default:
					w.WriteHeader(code)
				}
				return nil
			})
			r, err := target.send(t.Context(), "", someBody)
			require.NoError(t, err)
			assert.Equal(t, accepted, r.verdict)
			assert.Less(t, requests, 1500)
			assert.LessOrEqual(t, bytes.Count(log.Bytes(), []byte("\n")), 62)
			assert.Contains(t, log.String(), "takes requests again")
			assert.NotContains(t, log.String(), "hunter2")
		})
	}
}

func TestRetryAfterIsHonouredWithinReason(t *testing.T) {
	for text, want := range map[string]time.Duration{"7": 7 * time.Second, "86400": time.Minute, "Sat, 01 Jan 2000 00:00:09 GMT": 9 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			target, _ := scriptedTarget(t, config.Protocol1, func(w http.ResponseWriter, _ *http.Request) error {
				if time.Since(start) == 0 {
					w.Header().Set("Retry-After", text)
					w.WriteHeader(http.StatusTooManyRequests)
				}
				return nil
			})
			_, err := target.send(t.Context(), "", someBody)
			require.NoError(t, err)
			assert.Equal(t, want, time.Since(start))
		})
	}
}

func TestARefusalHoldsUpTheQueueOnlyOnce(t *testing.T) {
	for _, code := range []int{301, 401, 404} {
		synctest.Test(t, func(t *testing.T) {
			target, _ := scriptedTarget(t, config.Protocol1, func(w http.ResponseWriter, r *http.Request) error {
				if r.Header.Get("X-Scope-OrgID") == "unknown" {
					w.WriteHeader(code)
				}
				return nil
			})
			target.tenantHeader = "X-Scope-OrgID"
			start := time.Now()
			for _, tenant := range []string{"unknown", "known", "unknown", "unknown"} {
				r, err := target.send(t.Context(), tenant, someBody)
				require.NoError(t, err)
				assert.Equal(t, tenant == "unknown", r.verdict == refused)
				assert.InDelta(t, 10*time.Minute, time.Since(start), float64(lastBackoff))
			}
		})
	}
}

func TestV2FallsBackForATargetThatCannotReadIt(t *testing.T) {
	// Prometheus 2 answers 204, and stores nothing.
	for _, code := range []int{http.StatusNoContent, http.StatusUnsupportedMediaType} {
		var types []string
		target, _ := scriptedTarget(t, config.Protocol2, func(w http.ResponseWriter, r *http.Request) error {
			if types = append(types, r.Header.Get("Content-Type")); len(types) == 1 {
				w.WriteHeader(code)
			}
			return nil
		})
		for range 2 {
			r, err := target.send(t.Context(), "", someBody)
			require.NoError(t, err)
			assert.Equal(t, accepted, r.verdict)
		}
		assert.Equal(t, []string{writetest.TypeV2, writetest.TypeV1, writetest.TypeV1}, types)
	}
}

func TestFinalRejections(t *testing.T) {
	for code, text := range map[int]string{400: "", 409: "", 413: "", 500: "too old sample\n"} {
		assert.Equal(t, rejected, judge(code, text), code)
	}
}

func TestAFaultOfTLSIsNotBlamedOnTheSamples(t *testing.T) {
	for _, text := range []string{
		"Client sent an HTTP request to an HTTPS server.\n",
		"<title>400 The plain HTTP request was sent to HTTPS port</title>",
		"<title>400 No required SSL certificate was sent</title>",
	} {
		assert.Equal(t, refused, judge(http.StatusBadRequest, text), text)
	}
}

func TestASuccessThatWroteNothingIsNoDelivery(t *testing.T) {
	target, log := scriptedTarget(t, config.Protocol2, func(w http.ResponseWriter, _ *http.Request) error {
		w.Header().Set(wire.SamplesWrittenHeader, "0")
		return nil
	})
	r, err := target.send(t.Context(), "team", someBody)
	require.NoError(t, err)
	assert.Equal(t, rejected, r.verdict)
	assert.Contains(t, log.String(), `tenant=team err="200 OK: no sample was written"`)
}
