package forward

import (
	"context"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/remotewrite/internal/queue"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/wire"
)

// courier gets every sample of a batch delivered, or counted as dropped. One goroutine uses it.
type courier struct {
	send    func(ctx context.Context, tenant string, body []byte) (reply, error)
	metrics *metrics

	// allowance bounds the requests spent on finding the good samples of rejected records.
	allowance *rate.Limiter
	// suspects are the series that had a sample rejected lately.
	suspects    map[uint64]bool
	lastSalvage time.Time
	// hopeless is set from a search that found nothing until a request is accepted.
	hopeless bool
}

func newCourier(send func(context.Context, string, []byte) (reply, error), metrics *metrics) *courier {
	return &courier{send: send, metrics: metrics, allowance: rate.NewLimiter(searchesPerSecond, searchBurst), suspects: map[uint64]bool{}}
}

// deliver sends each tenant's records in one request. Its error means that the
// forwarder is stopping, and that the batch must stay in the queue.
func (c *courier) deliver(ctx context.Context, records []queue.Record) error {
	for len(records) > 0 {
		var same []queue.Record
		tenant := records[0].Tenant
		records = slices.DeleteFunc(records, func(r queue.Record) bool {
			if r.Tenant == tenant {
				same = append(same, r)
			}
			return r.Tenant == tenant
		})
		if err := c.deliverTogether(ctx, tenant, same); err != nil {
			return err
		}
	}
	return nil
}

func (c *courier) deliverTogether(ctx context.Context, tenant string, records []queue.Record) error {
	blocks, samples := make([][]byte, len(records)), 0
	for i, record := range records {
		blocks[i] = record.Body
		samples += record.Samples
	}
	if settled, err := c.try(ctx, tenant, wire.Join(blocks), samples); settled || err != nil {
		return err
	}
	if len(records) == 1 {
		return c.salvage(ctx, records[0])
	}
	// A record that is sent again after a crash is rejected whole, so this parts
	// the old from the new at little cost.
	for i := range records {
		if err := c.deliverTogether(ctx, tenant, records[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

// try sends a request and counts its samples, unless it is rejected with none of them stored.
func (c *courier) try(ctx context.Context, tenant string, body []byte, samples int) (settled bool, err error) {
	r, err := c.send(ctx, tenant, body)
	switch {
	case err != nil:
		return false, err
	case r.verdict == refused:
		c.metrics.refused.Add(float64(samples))
	case r.written > 0:
		written := min(r.written, samples)
		c.metrics.delivered.Add(float64(written))
		c.metrics.rejected.Add(float64(samples - written))
	case r.verdict == accepted:
		c.metrics.delivered.Add(float64(samples))
	default:
		return false, nil
	}
	c.hopeless = false
	return true, nil
}
