package forward

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/s2"
	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/endpoint"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/wire"
)

const (
	firstBackoff, lastBackoff = 50 * time.Millisecond, 5 * time.Second
	maxRetryAfter             = time.Minute
	// maxRefusedTenants bounds the table of tenants whose requests are being refused.
	maxRefusedTenants = 10_000
)

var errStopping = errors.New("the forwarder is stopping")

// verdict is what a reply means for the samples of its request.
type verdict uint8

const (
	accepted verdict = iota
	// unavailable passes with time, so the request is repeated for as long as it takes.
	unavailable
	// refused is about the request, such as its address or credentials. A person can mend that.
	refused
	// rejected is about some of the samples, and final. The others may not have been stored.
	rejected
)

// reply is the outcome of one request.
type reply struct {
	verdict verdict
	// written is how many samples a 2.0 target says that it stored.
	written    int
	retryAfter time.Duration
	why        string
}

// target makes requests, and repeats them until there is a final answer.
type target struct {
	url          *url.URL
	client       *http.Client
	tenantHeader string
	version      wire.Version
	transcoder   wire.Transcoder
	buffer       []byte
	logger       *slog.Logger
	metrics      *metrics
	// giveUp, once closed, ends the repeating.
	giveUp <-chan struct{}

	retryRefusedFor time.Duration
	refusedSince    map[string]time.Time
	troubleLog      [rejected + 1]rate.Sometimes
	// complained is set from a log line about an outage until the one about its end.
	complained bool
}

func newTarget(opts Options, metrics *metrics) (*target, error) {
	address, err := endpoint.Parse(opts.Config.URL)
	if err != nil {
		return nil, fmt.Errorf("forward: %w", err)
	}
	t := &target{
		url: address, client: opts.Client, tenantHeader: opts.TenantHeader,
		logger: opts.Logger.With("target", endpoint.Redact(address)), metrics: metrics,
		retryRefusedFor: time.Duration(opts.Config.RetryRefusedFor), refusedSince: map[string]time.Time{},
	}
	if opts.Config.Protocol == config.Protocol2 {
		t.version = wire.V2
	}
	for i := range t.troubleLog {
		t.troubleLog[i].Interval = logInterval
	}
	return t, nil
}

// send writes a compressed 1.0 message. Its verdict is never unavailable, and
// its error means only that the forwarder is stopping.
func (t *target) send(ctx context.Context, tenant string, body []byte) (reply, error) {
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		r := t.post(ctx, tenant, body)
		if ctx.Err() != nil && r.verdict == unavailable {
			return r, errStopping
		}
		if t.final(tenant, r) {
			return r, nil
		}
		select {
		case <-time.After(max(r.retryAfter, backoff/2+rand.N(backoff/2))):
		case <-t.giveUp:
			return r, errStopping
		case <-ctx.Done():
			return r, errStopping
		}
	}
}

// final logs a reply, and reports whether it is the last word on its request.
func (t *target) final(tenant string, r reply) bool {
	complain := func(message string) {
		t.troubleLog[r.verdict].Do(func() {
			logger := t.logger
			if tenant != "" {
				logger = logger.With("tenant", tenant)
			}
			logger.Warn(message, "err", r.why)
			t.complained = r.verdict != rejected
		})
	}
	switch r.verdict {
	case unavailable:
		complain("the target is unavailable; results are queued")
		return false
	case refused:
		if _, known := t.refusedSince[tenant]; !known {
			if len(t.refusedSince) >= maxRefusedTenants {
				clear(t.refusedSince)
			}
			t.refusedSince[tenant] = time.Now()
		}
		if time.Since(t.refusedSince[tenant]) < t.retryRefusedFor {
			complain("the target refuses requests; check its address and credentials; results are queued for now")
			return false
		}
		complain("the target refuses requests; check its address and credentials; results are being dropped")
		return true
	case rejected:
		complain("the target rejected samples")
	}
	delete(t.refusedSince, tenant)
	if t.complained {
		t.complained = false
		t.logger.Info("the target takes requests again")
	}
	return true
}

func (t *target) post(ctx context.Context, tenant string, body []byte) reply {
	request, err := t.newRequest(ctx, tenant, body)
	if err != nil {
		return reply{verdict: rejected, why: err.Error()}
	}
	response, err := t.client.Do(request)
	if err != nil {
		t.metrics.requests.WithLabelValues("error").Inc()
		return reply{verdict: unavailable, why: endpoint.Cause(err).Error()}
	}
	defer response.Body.Close()
	t.metrics.requests.WithLabelValues(strconv.Itoa(response.StatusCode)).Inc()
	// The status has arrived, and the text only explains it.
	text, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	r := reply{verdict: judge(response.StatusCode, string(text)), retryAfter: retryAfter(response.Header)}
	if r.verdict != accepted {
		r.why = endpoint.Describe(response.StatusCode, endpoint.Conceal(string(text), cmp.Or(response.Request, request)))
	}
	if t.version == wire.V2 {
		written, err := strconv.Atoi(response.Header.Get(wire.SamplesWrittenHeader))
		// A target that knows only 1.0 may read the body as an empty request, and say that all is well.
		if response.StatusCode == http.StatusUnsupportedMediaType || r.verdict == accepted && err != nil {
			t.logger.Warn("the target does not take remote write 2.0; using 1.0")
			t.version = wire.V1
			return t.post(ctx, tenant, body)
		}
		if r.written = max(0, written); r.verdict == accepted && r.written == 0 {
			r.verdict, r.why = rejected, endpoint.Describe(response.StatusCode, "no sample was written")
		}
	}
	return r
}

func (t *target) newRequest(ctx context.Context, tenant string, body []byte) (*http.Request, error) {
	contentType, version := "application/x-protobuf", "0.1.0"
	if t.version == wire.V2 {
		contentType, version = contentType+";proto=io.prometheus.write.v2.Request", "2.0.0"
		var err error
		if body, err = t.rewriteAsV2(body); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.url.String(), bytes.NewReader(body))
	if err != nil {
		return nil, endpoint.Cause(err)
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("Content-Encoding", "snappy")
	request.Header.Set("X-Prometheus-Remote-Write-Version", version)
	endpoint.Identify(request, t.tenantHeader, tenant)
	return request, nil
}

func (t *target) rewriteAsV2(body []byte) (_ []byte, err error) {
	if t.buffer, err = s2.Decode(t.buffer[:cap(t.buffer)], body); err != nil {
		return nil, err
	}
	message, err := t.transcoder.ToV2(t.buffer)
	t.buffer = wire.Compress(t.buffer, message)
	// The transport may still be reading a body after its reply has come.
	return bytes.Clone(t.buffer), err
}

func judge(status int, text string) verdict {
	switch status {
	// Thanos answers 409 where Prometheus answers 400.
	case http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		if endpoint.WrongTLS(text) {
			return refused
		}
		return rejected
	case http.StatusRequestTimeout, http.StatusTooManyRequests:
		return unavailable
	case http.StatusInternalServerError:
		// Older versions of Prometheus give this code to samples that they will never take.
		if strings.Contains(text, "too old sample") {
			return rejected
		}
	}
	switch status / 100 {
	case 2:
		return accepted
	case 5:
		return unavailable
	}
	return refused
}

func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if text == "" {
		return 0
	}
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	at, _ := http.ParseTime(text)
	return min(time.Until(at), maxRetryAfter)
}
