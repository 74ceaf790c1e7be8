package forward

import (
	"io"
	"log/slog"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/remotewrite/internal/queue"
)

func TestWhatADiskFailureLeftInMemoryIsWrittenWithNoRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := config.DefaultReceiver().Forward
		settings.URL = "http://tsdb.invalid/write"
		down := scripted(func(http.ResponseWriter, *http.Request) error { return io.EOF })
		f, err := Start(Options{Config: settings, QueueDir: t.TempDir(), Client: &http.Client{Transport: down}, Logger: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		defer f.Close()
		f.queue.Push(queue.Record{Samples: 1, Body: make([]byte, queue.MemoryBytes)})
		require.True(t, f.Full())
		require.Eventually(t, func() bool { return !f.Full() }, time.Minute, time.Second)
	})
}
