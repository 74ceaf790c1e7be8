package load

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"
)

// connections is the most that Prometheus opens by default.
const connections = 50

// Report is how a server stood up to a steady load.
type Report struct {
	// Failures are the requests that were refused or got no reply.
	Failures []error
	// replies are timed from when each request was due, so that a stalled
	// server cannot hide its stall by holding up the sender.
	replies []time.Duration
}

// Hold sends the fleet's next rounds in real time, each spread evenly over the
// interval. It retries nothing, and ends early if ctx does.
func (f *Fleet) Hold(ctx context.Context, url string, rounds int) Report {
	var (
		report  Report
		mutex   sync.Mutex
		senders sync.WaitGroup
	)
	open := make(chan struct{}, connections)
	start, gap := time.Now(), f.Interval/time.Duration(f.RequestsPerRound())
	for i := range rounds * f.RequestsPerRound() {
		request, due := f.Next(), start.Add(time.Duration(i+1)*gap)
		select {
		case <-time.After(time.Until(due)):
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			break
		}
		open <- struct{}{}
		senders.Go(func() {
			err := Send(url, request)
			took := time.Since(due)
			<-open
			mutex.Lock()
			defer mutex.Unlock()
			report.replies = append(report.replies, took)
			if err != nil {
				report.Failures = append(report.Failures, err)
			}
		})
	}
	senders.Wait()
	slices.Sort(report.replies)
	return report
}

// Reply returns the time within which that share of the requests was answered.
func (r Report) Reply(quantile float64) time.Duration {
	if len(r.replies) == 0 {
		return 0
	}
	return r.replies[max(0, int(math.Ceil(quantile*float64(len(r.replies))))-1)]
}

func (r Report) String() string {
	round := func(quantile float64) time.Duration { return r.Reply(quantile).Round(100 * time.Microsecond) }
	return fmt.Sprintf("%d requests, %d failed; reply p50 %s, p99 %s, longest %s",
		len(r.replies), len(r.Failures), round(0.5), round(0.99), round(1))
}
