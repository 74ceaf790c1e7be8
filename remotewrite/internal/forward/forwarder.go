// Package forward queues results and writes them to a remote-write target.
package forward

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/engine"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/queue"
)

const (
	defaultDiskBytes = 1 << 30
	// maxBatchRecords bounds the requests that it takes to try each record alone.
	maxBatchRecords = 256
	syncInterval    = time.Second
	// deliveryWait is how long a reply waits for results that the disk would not take.
	deliveryWait = 2 * time.Second
	// drainTime is how long a stop waits for the target to take what is queued.
	drainTime = 5 * time.Second
	// logInterval is the least time between two log lines about one kind of trouble.
	logInterval = time.Minute
)

// Options configure a Forwarder.
type Options struct {
	Config       config.Forward
	TenantHeader string
	// QueueDir is empty for a queue in memory.
	QueueDir   string
	Client     *http.Client
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// Forwarder is safe for concurrent use. It sends one request at a time, which
// keeps the order, and makes that request larger when it is behind.
type Forwarder struct {
	maxSamples int
	logger     *slog.Logger
	metrics    *metrics

	jobs      sync.Pool
	sequencer *sequencer
	queue     *queue.Queue
	courier   *courier
	// oldest is when the batch being sent was queued, in Unix milliseconds, or 0.
	oldest             atomic.Int64
	diskLog, damageLog rate.Sometimes

	stopping chan struct{}
	abort    context.CancelFunc
	running  sync.WaitGroup
}

// Start opens the queue and begins to send what is in it.
func Start(opts Options) (*Forwarder, error) {
	capacity := cmp.Or(int64(opts.Config.MaxQueueBytes), defaultDiskBytes)
	if opts.QueueDir == "" {
		capacity = cmp.Or(int64(opts.Config.MaxQueueBytes), queue.MemoryBytes)
	}
	f := &Forwarder{
		maxSamples: opts.Config.MaxBatchSamples,
		logger:     opts.Logger,
		jobs:       sync.Pool{New: func() any { return new(job) }},
		sequencer:  newSequencer(),
		diskLog:    rate.Sometimes{Interval: logInterval},
		damageLog:  rate.Sometimes{Interval: logInterval},
		stopping:   make(chan struct{}),
	}
	var err error
	if f.queue, err = queue.Open(opts.QueueDir, capacity); err != nil {
		return nil, fmt.Errorf("open the queue of results: %w", err)
	}
	f.metrics = newMetrics(opts.Registerer, f, capacity)
	target, err := newTarget(opts, f.metrics)
	if err != nil {
		_, _ = f.queue.Close()
		return nil, err
	}
	if opts.QueueDir != "" {
		// What cannot be sent now can wait on disk for the next start.
		target.giveUp = f.stopping
	}
	f.courier = newCourier(target.send, f.metrics)
	ctx, abort := context.WithCancel(context.Background())
	f.abort = abort
	f.running.Go(func() { f.send(ctx) })
	f.running.Go(f.syncQueue)
	return f, nil
}

// Full reports whether no more samples should be scored for now.
func (f *Forwarder) Full() bool { return f.queue.Full() }

// Submit calls score, which appends results to its argument, and queues them.
func (f *Forwarder) Submit(score func([]engine.Result) []engine.Result) {
	j := f.jobs.Get().(*job)
	f.sequencer.begin(&j.turn)
	// Deferred, so that a panic in one request does not hold up all others for ever.
	defer func() {
		f.sequencer.arrange(&j.turn)
		defer f.jobs.Put(j)
		defer f.sequencer.finish(&j.turn, func() {
			for _, record := range j.records {
				f.queue.Push(record)
			}
		})
		j.encode(f.maxSamples)
	}()
	j.scored = score(j.scored[:0])
	for i := range j.scored {
		j.results = append(j.results, &j.scored[i])
	}
}

// Commit returns nil once the results of every Submit that has returned are on
// disk, if there is one, or at the target. After an error they are still queued.
func (f *Forwarder) Commit(ctx context.Context) error {
	err := f.queue.Flush()
	if err == nil {
		return nil
	}
	f.diskFailed(err)
	ctx, cancel := context.WithTimeout(ctx, deliveryWait)
	defer cancel()
	if f.queue.AwaitMemory(ctx) == nil {
		return nil
	}
	return err
}

func (f *Forwarder) diskFailed(err error) {
	f.metrics.writeErrors.Inc()
	f.diskLog.Do(func() {
		f.logger.Error("cannot write the queue of results; requests succeed only while the target is up", "err", err)
	})
}

func (f *Forwarder) send(ctx context.Context) {
	for stopping := false; ; {
		batch := f.queue.Peek(maxBatchRecords, f.maxSamples)
		if batch.Empty() {
			f.oldest.Store(0)
			if stopping {
				return
			}
			select {
			case <-f.queue.Ready():
			case <-f.stopping:
				stopping = true
			}
			continue
		}
		if batch.Damaged > 0 {
			f.metrics.damaged.Add(float64(batch.Damaged))
			f.damageLog.Do(func() { f.logger.Error("skipped a damaged part of the queue of results", "samples", batch.Damaged) })
		}
		if len(batch.Records) > 0 {
			f.oldest.Store(batch.Records[0].Queued.UnixMilli())
		}
		if f.courier.deliver(ctx, batch.Records) != nil {
			return
		}
		f.queue.Ack(batch)
	}
}

func (f *Forwarder) syncQueue() {
	ticker := time.NewTicker(syncInterval)
	defer ticker.Stop()
	for {
		select {
		case <-f.stopping:
			return
		case <-ticker.C:
			// Requests do not flush a queue that is full, so this is what finds that the disk is back.
			if err := cmp.Or(f.queue.Flush(), f.queue.Sync()); err != nil {
				f.diskFailed(err)
			}
		}
	}
}

func (f *Forwarder) delaySeconds() float64 {
	if oldest := f.oldest.Load(); oldest != 0 {
		return max(0, time.Since(time.UnixMilli(oldest)).Seconds())
	}
	return 0
}

// Close sends what it can within a few seconds, and closes the queue.
func (f *Forwarder) Close() {
	close(f.stopping)
	timer := time.AfterFunc(drainTime, f.abort)
	f.running.Wait()
	timer.Stop()
	f.abort()
	lost, err := f.queue.Close()
	if err != nil {
		f.logger.Error("cannot close the queue of results", "err", err)
	}
	if lost > 0 {
		f.logger.Error("dropped results that were only in memory at the stop", "samples", lost)
	}
}
