package receiver

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

var kills = flag.Int("kills", 12, "how often the fault test kills the receiver")

const (
	shards, seriesPerShard = 3, 40
	// warmRounds outlasts the warm-up, so that every later sample has a score.
	warmRounds = 60
	// maxRounds bounds the load.
	maxRounds     = 1_000_000
	roundInterval = time.Second
)

// shard is one of a sender's queues. Like Prometheus's, it repeats a request
// until it is acknowledged, and only then sends the next.
type shard struct {
	number       int
	acknowledged atomic.Int64
	refused      atomic.Int64
}

func (s *shard) rounds(from, count int) []harness.Series {
	all := make([]harness.Series, seriesPerShard)
	for i := range all {
		labels := harness.Named("load", "shard", fmt.Sprint(s.number), "series", fmt.Sprint(i))
		all[i] = harness.Generate(labels, timeOf(from), roundInterval, count, func(round int) float64 {
			return 100 + harness.Noise(s.number*seriesPerShard+i, from+round)
		})
	}
	return all
}

func timeOf(round int) time.Time { return harness.Monday.Add(time.Duration(round) * roundInterval) }

func (s *shard) send(ctx context.Context, t *testing.T, url string) {
	pace := time.NewTicker(5 * time.Millisecond)
	defer pace.Stop()
	for ; ctx.Err() == nil && s.acknowledged.Load() < maxRounds; <-pace.C {
		err := harness.TryWrite(url, s.rounds(int(s.acknowledged.Load()), 1)...)
		var refusal *harness.StatusError
		switch {
		case err == nil:
			s.acknowledged.Add(1)
		case errors.As(err, &refusal):
			// Prometheus would drop the samples on any 4xx.
			assert.Equal(t, http.StatusServiceUnavailable, refusal.Code, refusal.Body)
			assert.NotEmpty(t, refusal.Header.Get("Retry-After"))
			s.refused.Add(1)
		}
	}
}

type sender []*shard

func (s sender) awaitProgress(t *testing.T, rounds int64) {
	t.Helper()
	for _, shard := range s {
		goal := shard.acknowledged.Load() + rounds
		harness.WaitFor(t, "requests to be acknowledged", func() bool { return shard.acknowledged.Load() >= goal })
	}
}

func (s sender) awaitRefusal(t *testing.T) {
	t.Helper()
	for _, shard := range s {
		before := shard.refused.Load()
		harness.WaitFor(t, "a request to be refused", func() bool { return shard.refused.Load() > before })
	}
}

func TestNoAcknowledgedResultIsLost(t *testing.T) {
	t.Parallel()
	disk, sink := smallDisk(t, "128m"), harness.NewSink(t)
	// Saves come so often that many kills land in one.
	config := harness.WriteFile(t, "driftwood.toml", `save_interval = "50ms"`)
	server := harness.StartServe(t, "--config", config, "--forward", sink.URL, "--state-dir", filepath.Join(disk, "state"))

	var load sender
	for number := range shards {
		shard := &shard{number: number}
		harness.Write(t, server.WriteURL(), shard.rounds(0, warmRounds)...)
		shard.acknowledged.Store(warmRounds)
		load = append(load, shard)
	}
	server.Stop()
	server.Restart()

	ctx, stopLoad := context.WithTimeout(t.Context(), 30*time.Minute)
	var sending sync.WaitGroup
	defer sending.Wait()
	defer stopLoad()
	for _, shard := range load {
		sending.Go(func() { shard.send(ctx, t, server.WriteURL()) })
	}

	crash := func() {
		server.Kill()
		server.Restart()
		require.Equal(t, float64(shards*seriesPerShard), server.Metric("driftwood_series"))
		assertZero(t, server, "driftwood_state_damaged_total", "driftwood_series_warming")
	}
	for kill := range *kills {
		switch kill % 6 {
		case 1, 2: // The outage spans a restart.
			sink.SetAway(true)
		case 3:
			free := fill(t, disk)
			load.awaitRefusal(t)
			crash()
			load.awaitRefusal(t)
			free()
		default:
			sink.SetAway(false)
		}
		load.awaitProgress(t, 1+rand.Int64N(20))
		crash()
	}
	sink.SetAway(false)
	load.awaitProgress(t, 1)
	stopLoad()
	sending.Wait()

	harness.WaitUntil(t, func() error { return load.checkDelivered(sink.Series()) })
	for _, series := range harness.Select(sink.Series(), harness.Named(harness.Score)) {
		assertFirstArrivalsInOrder(t, series)
	}
	server.Stop()
	var rounds int64
	for _, shard := range load {
		rounds += shard.acknowledged.Load() - warmRounds
	}
	t.Logf("%d kills, and more on a full disk: all %d acknowledged samples have their results", *kills, rounds*seriesPerShard)
}

func (s sender) checkDelivered(arrived []harness.Series) error {
	for _, shard := range s {
		scores := harness.Select(arrived, harness.Named(harness.Score, "shard", fmt.Sprint(shard.number)))
		if len(scores) != seriesPerShard {
			return fmt.Errorf("shard %d has scores for %d series", shard.number, len(scores))
		}
		for _, series := range scores {
			has := map[int64]bool{}
			for _, sample := range series.Samples {
				has[sample.Time] = true
			}
			for round := warmRounds; round < int(shard.acknowledged.Load()); round++ {
				if !has[timeOf(round).UnixMilli()] {
					return fmt.Errorf("%s lacks round %d of %d", series.Labels, round, shard.acknowledged.Load())
				}
			}
		}
	}
	return nil
}

// A result may be sent again after a crash, but none may overtake another.
func assertFirstArrivalsInOrder(t *testing.T, series harness.Series) {
	t.Helper()
	seen, newest := map[int64]bool{}, int64(0)
	for _, sample := range series.Samples {
		if !seen[sample.Time] {
			require.Greater(t, sample.Time, newest, series.Labels.String())
			seen[sample.Time], newest = true, sample.Time
		}
	}
}

// smallDisk returns a directory on a file system of that size. The mount is
// private to a child process, so it ends with the test however that ends.
func smallDisk(t *testing.T, size string) string {
	dir := t.TempDir()
	holder := harness.Start(t, harness.Installed(t, "unshare"), "--map-root-user", "--mount",
		"sh", "-c", `mount -t tmpfs -o size="$1" tmpfs "$2" && echo the disk is ready && exec sleep infinity`, "sh", size, dir)
	holder.WaitForLog("the disk is ready")
	return fmt.Sprintf("/proc/%d/root%s", holder.PID(), dir)
}

// fill takes all the free space of a disk, and whatever comes free later.
func fill(t *testing.T, disk string) (free func()) {
	ballast, err := os.Create(filepath.Join(disk, "ballast"))
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	var filling sync.WaitGroup
	filling.Go(func() {
		block := bytes.Repeat([]byte{1}, 1<<20)
		for ctx.Err() == nil {
			if _, err := ballast.Write(block); err != nil {
				assert.ErrorIs(t, err, syscall.ENOSPC)
				time.Sleep(time.Millisecond)
			}
		}
	})
	t.Cleanup(filling.Wait)
	return func() {
		stop()
		filling.Wait()
		require.NoError(t, ballast.Close())
		require.NoError(t, os.Remove(ballast.Name()))
	}
}
